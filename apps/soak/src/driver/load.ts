import type { Fleet } from '@ctx/demo/fleet';
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { FIELDS } from '../payload.js';
import { openConnections, submit } from './client.js';
import { Ledger } from './ledger.js';
import { CONCURRENCY, payloadOf } from './plan.js';
import { startWatched } from './services.js';

/** The local broker keeps 5 MB a partition, and drops what is older whether it was read or not. */
const MOST_UNDELIVERED = 5000;
/** With no delivery for this long, what is still undelivered counts as lost. */
const STALL_MS = 30_000;

export interface Heap {
  service: string;
  warm: number;
  end: number;
}

export interface Outcome {
  requests: number;
  seconds: number;
  ledger: Ledger;
  heaps: Heap[];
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
    console.log(`  ${ledger.acknowledged.toLocaleString('en')} acknowledged`);
  }

  await settleAt(0.1);
  const [edgeWarm, relayWarm, firstWarm] = await Promise.all([
    edge.heap(),
    relay.heap(),
    first.heap(),
  ]);
  await settleAt(0.5);
  const firstEnd = await first.heap();

  // Killed under load, with no chance to commit its offsets or leave the group.
  const killAt = ledger.delivered + requests / 100;
  const sending = sendUpTo(0.6);
  await until(() => ledger.delivered >= killAt);
  await first.stop('SIGKILL');
  const second = await startConsumer();
  ledger.add(['happened', 'consumer restart']);
  await sending;
  await settleAt(0.6);
  const secondWarm = await second.heap();

  await settleAt(1);
  const seconds = (performance.now() - began) / 1000;
  const heaps = [
    { service: 'Express and axios', warm: edgeWarm, end: await edge.heap() },
    { service: 'Koa and kafkajs', warm: relayWarm, end: await relay.heap() },
    { service: 'Nest, until killed', warm: firstWarm, end: firstEnd },
    { service: 'Nest, restarted', warm: secondWarm, end: await second.heap() },
  ];
  return { requests, seconds, ledger, heaps };
}
