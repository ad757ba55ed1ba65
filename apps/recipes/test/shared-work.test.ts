import { expect, it, vi } from 'vitest';
import { run } from './run.js';

vi.setConfig({ testTimeout: 120_000 });

it("batches a tenant's requests together, with no field of any one of them", async () => {
  expect(await run('dataloader')).toEqual([
    'batch of a,b {"tenant-id":["t1"]}',
    'batch of a {"tenant-id":["t2"]}',
    'a of t1, a of t2, b of t1',
    'batch of b {"tenant-id":["t2"]}',
    'b of t2',
    'MissingMetadataError',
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
