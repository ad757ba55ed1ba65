import { missingServer, startRedisBroker } from '@ctx/testkit';
import { expect, it, onTestFinished, vi } from 'vitest';
import { run } from './run.js';

vi.setConfig({ testTimeout: 120_000 });

it("runs a BullMQ job and its retry as the job's tenant, never as the worker's", async (test) => {
  const missing = missingServer('redis-server');
  test.skip(Boolean(missing), missing);
  const redis = await startRedisBroker();
  onTestFinished(redis.stop);
  expect((await run('bullmq', { REDIS_PORT: redis.port })).toSorted()).toEqual([
    'mail for o1 {"tenant-id":["t1"]}',
    'mail for o2 {"tenant-id":["t2"]}',
    'mail for o3 {"tenant-id":["t3"]}',
    'mail for o4 {}',
    'no mail for o2 {"tenant-id":["t2"]}',
  ]);
});

it("batches a tenant's requests together, with no field of any one of them", async () => {
  expect(await run('dataloader')).toEqual([
    'batch of a,b {"tenant-id":["t1"]}',
    'batch of a {"tenant-id":["t2"]}',
    'batch of a {"tenant-id":[]}',
    'a of t1, a of t2, b of t1, a of nobody',
    'batch of b {"tenant-id":["t2"]}',
    'b of t2',
  ]);
});

it("runs a saga's steps in turn, and each with its command as its event's tenant", async () => {
  expect(await run('saga')).toEqual(
    ['t1', 't2', 't3', 'nobody'].map((id, n) => `o${n + 1} reserved by ${id}, shipped by ${id}`),
  );
});

it("caches Nest's responses for each tenant, and still no POST", async () => {
  expect(await run('cache')).toEqual([
    'GET t1: list 1, of t1',
    'GET t2: list 2, of t2',
    'GET t1: list 1, of t1',
    'GET t2: list 2, of t2',
    'POST t1: list 3, of t1',
    'POST t1: list 4, of t1',
  ]);
});
