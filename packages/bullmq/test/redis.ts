import { MetadataContext } from '@ctx/core';
import { seen, startRedisBroker, uniqueName, type MessageBroker } from '@ctx/testkit';
import { Queue, Worker } from 'bullmq';
import { setImmediate } from 'node:timers/promises';
import { afterAll, beforeAll, onTestFinished, vi } from 'vitest';

export const as = <Result>(tenant: string, fn: () => Result) =>
  MetadataContext.run({ 'tenant-id': tenant }, fn);
export const tenant = () => MetadataContext.current().firstValue('tenant-id');
export const of = (id: string) => ({ 'tenant-id': [id] });

export function closing<Client extends { close(): Promise<unknown> }>(client: Client): Client {
  onTestFinished(async () => void (await client.close()));
  return client;
}

export async function until<Item>(list: Item[], count: number): Promise<Item[]> {
  await vi.waitUntil(() => list.length >= count, { timeout: 25_000, interval: 5 });
  return list;
}

/** A Redis for the enclosing suite. Queues and workers are made in another tenant's request. */
export function useRedis() {
  let broker: MessageBroker;
  const connection = { host: '127.0.0.1', port: 0 };
  beforeAll(async () => void (connection.port = (broker = await startRedisBroker()).port));
  afterAll(() => broker.stop());

  const queue = (options) => closing(as('opener', () => new Queue(uniqueName(), options)));

  /** Starts a worker, and gives each job's name with the context that its processor saw. */
  function work({ name }: { name: string }, options, then = (..._: never[]): unknown => undefined) {
    const jobs: [string, object][] = [];
    async function process(job, token) {
      await setImmediate();
      jobs.push([job.name, seen()]);
      return then(job, token);
    }
    return { jobs, worker: closing(as('starter', () => new Worker(name, process, options))) };
  }
  return { connection, queue, work };
}
