import { once } from 'node:events';
import { request, type Agent, type IncomingHttpHeaders, type IncomingMessage } from 'node:http';
import { connect } from 'node:http2';
import type { AddressInfo, Server, Socket } from 'node:net';
import type { Readable, Writable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';

export interface TestRequest {
  path?: string;
  method?: string;
  /** One character per byte. An array is sent as repeated headers. */
  headers?: Record<string, string | string[]>;
  /** Sent late and in many chunks, so that it arrives from the socket and not with the headers. */
  body?: string;
  agent?: Agent;
  signal?: AbortSignal;
}

export interface Reply {
  status: number;
  headers: IncomingHttpHeaders;
  text: string;
}

export type Send = (port: number, request?: TestRequest) => Promise<Reply>;

/** Listens on a free loopback port. `close` also ends open connections. */
export async function listen(server: Server): Promise<{ port: number; close(): Promise<void> }> {
  const sockets = new Set<Socket>();
  server.on('connection', (socket) => {
    sockets.add(socket.on('close', () => sockets.delete(socket)));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    port: (server.address() as AddressInfo).port,
    async close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}

async function trickle(sink: Writable, body: string): Promise<void> {
  const bytes = Buffer.from(body);
  const size = Math.ceil(bytes.length / 8);
  for (let at = 0; at < bytes.length && !sink.destroyed; at += size) {
    await sleep(3);
    sink.write(bytes.subarray(at, at + size));
  }
  sink.end();
}

async function readText(body: Readable, headers: IncomingHttpHeaders): Promise<string> {
  const bytes = await buffer(body);
  return (headers['content-encoding'] === 'gzip' ? gunzipSync(bytes) : bytes).toString();
}

export const send: Send = async (port, { body, ...options } = {}) => {
  const method = options.method ?? (body === undefined ? 'GET' : 'POST');
  const outgoing = request({ host: '127.0.0.1', port, agent: false, ...options, method });
  if (body === undefined) outgoing.end();
  else {
    outgoing.write(Buffer.alloc(0));
    void trickle(outgoing, body);
  }
  const [incoming] = (await once(outgoing, 'response')) as [IncomingMessage];
  outgoing.on('error', () => {});
  const { statusCode = 0, headers } = incoming;
  return { status: statusCode, headers, text: await readText(incoming, headers) };
};

/** Gives a `send` that multiplexes all requests to a port over one HTTP/2 session. */
export function sendHttp2(): Send {
  const sessions = new Map<number, ReturnType<typeof connect>>();
  return async (port, { path = '/', method, headers, body, signal } = {}) => {
    let session = sessions.get(port);
    if (!session || session.destroyed) {
      session = connect(`http://127.0.0.1:${port}`).on('error', () => {});
      sessions.set(port, session);
    }
    const stream = session.request(
      { ':path': path, ':method': method ?? (body === undefined ? 'GET' : 'POST'), ...headers },
      { signal },
    );
    if (body === undefined) stream.end();
    else void trickle(stream, body);
    const [received] = (await once(stream, 'response')) as [IncomingHttpHeaders];
    const text = await readText(stream, received);
    return { status: Number(received[':status']), headers: received, text };
  };
}
