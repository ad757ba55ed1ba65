import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { Agent, request, type IncomingMessage } from 'node:http';
import { SESSION_SECRET, type Payload } from '../payload.js';
import type { Ledger } from './ledger.js';
import { CONCURRENCY } from './plan.js';

const agent = new Agent({ keepAlive: true, maxSockets: CONCURRENCY });

// express-session asks its store only for a cookie with a valid signature.
const signature = createHmac('sha256', SESSION_SECRET).update('id').digest('base64');
const cookie = `connect.sid=${encodeURIComponent(`s:id.${signature.replace(/=+$/, '')}`)}`;

/** A busy Node server accepts one connection per turn of its loop, so they open before the load. */
export async function openConnections(port: number): Promise<void> {
  const open = async () => {
    const call = request({ host: '127.0.0.1', port, agent }).end();
    const [response] = (await once(call, 'response')) as [IncomingMessage];
    await once(response.resume(), 'close');
  };
  await Promise.all(Array.from({ length: CONCURRENCY }, open));
}

/** Sends a payload, and once more after a fault that was planned for the client to see. */
export async function submit(port: number, payload: Payload, ledger: Ledger): Promise<void> {
  try {
    let status = await attempt(port, '/', payload);
    if (payload.fault === 'client abort' || payload.fault === 'Express handler error') {
      ledger.add(['happened', 'client retry']);
      status = await attempt(port, '/?retry=true', payload);
    }
    if (status === 204) ledger.acknowledge(payload.id);
    else ledger.add(['unexpected', `Request ${payload.id} got status ${status}`]);
  } catch (error) {
    ledger.add(['unexpected', `Request ${payload.id}: ${String(error)}`]);
  }
}

// Plain node:http, so that the library under test has no part in what is sent.
function attempt(port: number, path: string, payload: Payload): Promise<number | undefined> {
  const headers: Record<string, string | string[]> = { 'content-type': 'application/json', cookie };
  for (const [field, values] of Object.entries(payload.expected)) {
    const bytes = values.map((value) => Buffer.from(value).toString('latin1'));
    headers[field] = payload.id % 2 ? bytes : bytes.join(', ');
  }
  return new Promise((resolve, reject) => {
    const options = { host: '127.0.0.1', port, path, method: 'POST', headers, agent };
    const call = request({ ...options, timeout: 60_000 }, (response) => {
      response.on('close', () => resolve(response.statusCode)).resume();
      if (response.statusCode === 202) call.destroy();
    });
    call.on('timeout', () => call.destroy(new Error('No answer within 60 s')));
    call.on('error', reject).end(Buffer.from(JSON.stringify(payload)));
  });
}
