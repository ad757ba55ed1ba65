import * as grpc from '@grpc/grpc-js';
import assert from 'node:assert/strict';
import { promisify } from 'node:util';
import {
  enterServer,
  interleave,
  startContender,
  WARM_UP_CALLS,
  type Entrant,
} from '../contender.js';
import { fieldsIn, fieldsOf, headersFor } from '../inputs.js';
import type { Measurement } from '../measurement.js';
import { connect, listen } from './service.js';

const CALLERS = 16;
const CALLS = 160;

async function enter(name: string, downstream: number): Promise<Entrant> {
  const server = await startContender(new URL('server.ts', import.meta.url), [
    name,
    String(downstream),
  ]);
  const client = connect(grpc, server.ready);
  const get = promisify(client.get.bind(client));
  let sent = 0;

  async function send(count: number): Promise<void> {
    const end = sent + count;
    async function caller(): Promise<void> {
      while (sent < end) {
        const n = sent++ % 1000;
        const metadata = new grpc.Metadata();
        for (const [key, value] of Object.entries(headersFor(name, n))) metadata.set(key, value);
        assert.equal(await get('order', metadata), `tenant-${n} ${JSON.stringify(fieldsOf(n))}`);
      }
    }
    await Promise.all(Array.from({ length: CALLERS }, caller));
  }
  return enterServer(server, { send, close: () => client.close() }, CALLS);
}

/** A service that takes a unary call and makes one. This process is on both sides of it. */
export default async function run(): Promise<Measurement[]> {
  const downstream = new grpc.Server();
  const port = await listen(grpc, downstream, ({ metadata }, done) =>
    done(null, JSON.stringify(fieldsIn(metadata.getMap()))),
  );
  const peers = ['OpenTelemetry'];
  const samples = await interleave(['ctx', ...peers, 'no context'], (name) => enter(name, port), {
    launches: 2,
    warmUps: WARM_UP_CALLS / CALLS,
    rounds: 15,
  });
  downstream.forceShutdown();
  const work = 'gRPC calling on, CPU per request';
  return [{ work, unit: 'µs', better: 'lower', samples, peers }];
}
