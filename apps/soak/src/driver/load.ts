import type { Fleet } from '@ctx/demo/fleet';
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { MOST_UNDELIVERED } from '../partitions.js';
import { FIELDS } from '../payload.js';
import { openConnections, submit } from './client.js';
import { Ledger } from './ledger.js';
import { CONCURRENCY, payloadOf } from './plan.js';
import { showProgress } from './progress.js';
import { startWatched, type Watched } from './services.js';

/** With no delivery for this long, what is still undelivered counts as lost. */
const STALL_MS = 30_000;

export interface Usage {
  service: string;
  /** Bytes after garbage collection. */
  heap: { warm: number; end: number };
  /** Microseconds for a request, in the tenth after the service's warm-up and in its last tenth. */
  cpu: { start: number; end: number };
}

export interface Outcome {
  requests: number;
  seconds: number;
  ledger: Ledger;
  services: Usage[];
}

export async function runLoad(fleet: Fleet, requests: number): Promise<Outcome> {
  const ledger = new Ledger();
  const env = {
    METADATA_FIELDS: FIELDS.join(),
    KAFKA_BROKERS: await fleet.brokers(),
    SOAK_NAME: `ctx-soak-${randomUUID()}`,
  };
  const startConsumer = () => startWatched(fleet, ledger, 'consumer', env);
  const starting = startConsumer();
  const relay = await startWatched(fleet, ledger, 'relay', env);
  const RELAY_URL = `http://127.0.0.1:${relay.port}`;
  const edge = await startWatched(fleet, ledger, 'edge', { ...env, RELAY_URL });
  await openConnections(edge.port);
  const first = await starting;

  const began = performance.now();
  let next = 0;
  let stalled = false;

  async function until(isDone: () => boolean): Promise<void> {
    let { delivered } = ledger;
    let deadline = Date.now() + STALL_MS;
    while (!isDone() && !stalled) {
      await sleep(20);
      if (ledger.delivered > delivered) deadline = Date.now() + STALL_MS;
      ({ delivered } = ledger);
      stalled ||= Date.now() > deadline;
    }
  }

  async function sendUpTo(share: number): Promise<void> {
    const end = Math.round(requests * share);
    const worker = async () => {
      while (next < end && !stalled && ledger.unexpected === 0) {
        await submit(edge.port, payloadOf(next++), ledger);
        await until(() => ledger.undelivered.size <= MOST_UNDELIVERED);
      }
    };
    await Promise.all(Array.from({ length: CONCURRENCY }, worker));
  }

  async function settleAt(share: number): Promise<void> {
    await sendUpTo(share);
    await until(() => ledger.undelivered.size === 0);
  }

  /** Goes on to `share`, and gives each service's CPU microseconds for one of those requests. */
  async function cpuUpTo(share: number, consumer: Watched) {
    const measure = () => Promise.all([edge, relay, consumer].map((one) => one.measure('cpu')));
    const [from, before] = [next, await measure()];
    await settleAt(share);
    const used = (await measure()).map((now, at) => (now - Number(before[at])) / (next - from));
    return { edge: Number(used[0]), relay: Number(used[1]), consumer: Number(used[2]) };
  }

  const stopProgress = showProgress(ledger, requests);
  await settleAt(0.1);
  const [edgeWarm, relayWarm, firstWarm] = await Promise.all([
    edge.measure('heap'),
    relay.measure('heap'),
    first.measure('heap'),
  ]);
  const atStart = await cpuUpTo(0.2, first);
  await settleAt(0.4);
  const beforeKill = await cpuUpTo(0.5, first);
  const firstEnd = await first.measure('heap');

  // Killed under load, with no chance to commit its offsets or leave the group.
  const killAt = ledger.delivered + requests / 100;
  const sending = sendUpTo(0.6);
  await until(() => ledger.delivered >= killAt);
  await first.stop('SIGKILL');
  const second = await startConsumer();
  ledger.add(['happened', 'consumer restart']);
  await sending;
  await settleAt(0.6);
  const secondWarm = await second.measure('heap');
  const afterKill = await cpuUpTo(0.7, second);
  await settleAt(0.9);
  const atEnd = await cpuUpTo(1, second);
  stopProgress();

  const seconds = (performance.now() - began) / 1000;
  const services = [
    {
      service: 'Express and axios',
      heap: { warm: edgeWarm, end: await edge.measure('heap') },
      cpu: { start: atStart.edge, end: atEnd.edge },
    },
    {
      service: 'Koa and kafkajs',
      heap: { warm: relayWarm, end: await relay.measure('heap') },
      cpu: { start: atStart.relay, end: atEnd.relay },
    },
    {
      service: 'Nest, until killed',
      heap: { warm: firstWarm, end: firstEnd },
      cpu: { start: atStart.consumer, end: beforeKill.consumer },
    },
    {
      service: 'Nest, restarted',
      heap: { warm: secondWarm, end: await second.measure('heap') },
      cpu: { start: afterKill.consumer, end: atEnd.consumer },
    },
  ];
  return { requests, seconds, ledger, services };
}
