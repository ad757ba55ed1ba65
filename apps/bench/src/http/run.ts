import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import {
  enterServer,
  interleave,
  startContender,
  WARM_UP_CALLS,
  type Entrant,
} from '../contender.js';
import { fieldsIn } from '../inputs.js';
import type { Measurement } from '../measurement.js';
import { APPS, type App } from './apps.js';
import { connectLoad } from './load.js';

/** Answers with the fields that reached it. */
async function startDownstream() {
  const server = createServer((req, res) => res.end(JSON.stringify(fieldsIn(req.headers))));
  server.keepAliveTimeout = 600_000;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { server, url: `http://127.0.0.1:${(server.address() as AddressInfo).port}` };
}

/** A contender's server, with the load that this process sends to it. Every answer is checked. */
export async function enterApp(
  id: string,
  name: string,
  start = startContender,
  downstream = '',
): Promise<Entrant> {
  const { ours = 'ctx', requests, exchange } = APPS[id] as App;
  const args = [id, name === 'ctx' ? ours : name, downstream];
  const server = await start(new URL('server.ts', import.meta.url), args);
  const connect = (all: boolean) =>
    connectLoad(
      server.ready,
      Array.from({ length: 1000 }, (_, n) => exchange(name, n, all)),
    );
  const check = await connect(true);
  await check.send(50).finally(check.close);
  return enterServer(server, await connect(false), requests);
}

/** The server's CPU time per request. */
export default async function run(id = ''): Promise<Measurement[]> {
  const app = APPS[id];
  assert(app);
  const { work, peers, floors, requests, plan } = app;
  const downstream = await startDownstream();
  const samples = await interleave(
    ['ctx', ...peers, ...floors],
    (name) => enterApp(id, name, startContender, downstream.url),
    { ...plan, warmUps: WARM_UP_CALLS / requests },
  );
  downstream.server.close();
  return [{ work: `${work}, CPU per request`, unit: 'µs', better: 'lower', samples, peers }];
}
