import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { request, type IncomingMessage, type RequestOptions } from 'node:http';
import { headerLines } from '../../fixtures/http.js';

export interface Call extends Pick<RequestOptions, 'path' | 'method' | 'agent'> {
  headers?: Record<string, string | string[]>;
  body?: string | Buffer;
}

/** Not ASCII, since `echo` has more to do for such a value. */
export const CONTEXT_HEADERS = { 'tenant-id': 'K\xf6ln' };

const VARYING = ['date', ...Object.keys(CONTEXT_HEADERS)];

export function digest(bytes: Buffer): string {
  if (bytes.length < 300) return bytes.toString('latin1');
  return `${bytes.length} bytes, ${createHash('sha256').update(bytes).digest('hex')}`;
}

/** Calls a server as a tenant, and gives all that a client sees of the answer but the context. */
export async function observe(port: number, { body, headers, ...call }: Call = {}) {
  const outgoing = request({
    host: '127.0.0.1',
    port,
    agent: false,
    method: body === undefined ? 'GET' : 'POST',
    ...call,
    headers: { host: 'shop.example', ...CONTEXT_HEADERS, ...headers },
  });
  const interim: number[] = [];
  outgoing.on('information', ({ statusCode }) => interim.push(statusCode));
  // As bytes: Node would encode the head along with a string.
  outgoing.end(body === undefined ? undefined : Buffer.from(body));
  const chunks: Buffer[] = [];
  try {
    const [incoming] = (await once(outgoing, 'response')) as [IncomingMessage];
    outgoing.on('error', () => {});
    const { statusCode, statusMessage } = incoming;
    const lines = headerLines(incoming, VARYING);
    const head = { status: statusCode, statusMessage, headers: lines, interim };
    for await (const chunk of incoming) chunks.push(chunk as Buffer);
    return { ...head, body: digest(Buffer.concat(chunks)), trailers: incoming.rawTrailers };
  } catch (error) {
    // How much arrives before a reset is a matter of timing.
    return { failed: (error as { code?: string }).code };
  }
}
