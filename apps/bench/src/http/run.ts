import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { interleave, startContender, type Entrant } from '../contender.js';
import { fieldsIn, fieldsOf, headersFor } from '../inputs.js';
import type { Measurement } from '../measurement.js';
import { connectLoad } from './load.js';

const BASELINES = ['ctx, no fields', 'no middleware', 'hand-written'];
const BINDING = ['cls-rtracer', 'hpropagate', 'OpenTelemetry'];

const APPS = [
  {
    app: 'express',
    work: 'Express',
    requests: 250,
    peers: [...BASELINES, 'express-http-context', ...BINDING],
  },
  { app: 'koa', work: 'Koa', requests: 500, peers: [...BASELINES, ...BINDING] },
  { app: 'nest', work: 'Nest', requests: 250, peers: ['no middleware', 'nestjs-cls'] },
  {
    app: 'axios',
    work: 'Express calling on with axios',
    requests: 100,
    peers: ['hpropagate', 'OpenTelemetry'],
  },
];

/** Answers with the fields that reached it. */
async function startDownstream() {
  const server = createServer((req, res) => res.end(JSON.stringify(fieldsIn(req.headers))));
  server.keepAliveTimeout = 600_000;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { server, url: `http://127.0.0.1:${(server.address() as AddressInfo).port}` };
}

async function enter(app: string, name: string, requests: number, url: string): Promise<Entrant> {
  const server = await startContender(new URL('server.ts', import.meta.url), [app, name, url]);
  const exchanges = Array.from({ length: 1000 }, (_, n) => ({
    headers: headersFor(name, n),
    expected: JSON.stringify(app === 'axios' ? fieldsOf(n) : fieldsOf(n)['tenant-id']),
  }));
  const load = await connectLoad(server.ready, exchanges);
  return {
    async round() {
      const before = await server.ask();
      await load.send(requests);
      return ((await server.ask()) - before) / requests;
    },
    stop: () => (load.close(), server.stop()),
  };
}

/** The server's CPU time per request. This process sends the load and checks every answer. */
export default async function run(only?: string): Promise<Measurement[]> {
  const downstream = await startDownstream();
  const measurements: Measurement[] = [];
  for (const { app, work, requests, peers } of APPS.filter(({ app }) => app === (only ?? app))) {
    const samples = await interleave(
      ['ctx', ...peers],
      (name) => enter(app, name, requests, downstream.url),
      // Koa is so light that the JIT's luck in a process outweighs the differences.
      { launches: app === 'koa' ? 6 : 3, warmUps: 30, rounds: 30 },
    );
    measurements.push({ work: `${work}, CPU per request`, unit: 'µs', better: 'lower', samples });
  }
  downstream.server.close();
  return measurements;
}
