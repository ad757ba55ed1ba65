import { MetadataContext } from '@ctx/core';
import { Writable } from 'node:stream';
import { describe, expect, it, vi } from 'vitest';
import winston from 'winston';
import { logger } from '../src/winston/logging.js';
import { run } from './run.js';

vi.setConfig({ testTimeout: 120_000 });

const parse = (line) => JSON.parse(line);

describe('logs', () => {
  it('of winston have the context of their moment on every line', async () => {
    const lines = (await run('winston')).map(parse);
    expect(Object.fromEntries(lines.map(({ message, context }) => [message, context]))).toEqual({
      'checking u1': { 'tenant-id': 't1' },
      'checking u2': { 'tenant-id': 't2' },
      'serving u1': { 'tenant-id': 't1', 'user-id': 'u1' },
      'serving u2': { 'tenant-id': 't2', 'user-id': 'u2' },
      'answered u1': { 'tenant-id': 't1', 'user-id': 'u1' },
      'answered u2': { 'tenant-id': 't2', 'user-id': 'u2' },
      stopped: {},
    });
    expect(lines).toHaveLength(7);
  });

  it('of winston keep their tenant behind a slow transport, in child loggers too', async () => {
    const written = [];
    const slow = new winston.transports.Stream({ stream: new Writable() });
    slow.log = ({ message, context }, done) => {
      written.push([message, context['tenant-id']]);
      setImmediate(done);
    };
    const child = logger.clear().add(slow).child({ part: 'child' });
    const tenants = Array.from({ length: 100 }, (_, n) => `t${n}`);
    tenants.forEach((id, n) =>
      MetadataContext.run({ 'tenant-id': id }, () => (n % 2 ? child : logger).info(id)),
    );
    await expect.poll(() => written, { timeout: 10_000 }).toEqual(tenants.map((id) => [id, id]));
  });
});

it('gives each request a new correlation id, which goes on and is echoed', async () => {
  const replies = (await run('correlation-id')).map(parse);
  expect(new Set(replies.map(({ echoed }) => echoed)).size).toBe(2);
  for (const { echoed, seenByOrders } of replies) {
    expect(echoed).toMatch(/^[\da-f-]{36}$/);
    expect(seenByOrders).toBe(echoed);
  }
});

it('runs each task of a thread pool in its own context', async () => {
  expect(await run('worker-threads')).toEqual(
    ['t1', 't2', 't3', 'nobody', 't1'].map((tenant, n) => `invoice o${n + 1} for ${tenant}`),
  );
});

it("resumes from a database with the stored context, and none of the approver's", async () => {
  const lines = await run('pause-and-resume');
  expect(lines.map((line) => parse(line.slice(line.indexOf('{'))))).toEqual([
    { 'tenant-id': ['Köln'], processes: ['p1', 'p2'] },
    {},
    { 'tenant-id': ['back-office'] },
  ]);
});

it('runs each job in the context of its payload, or in none', async () => {
  expect(await run('job-queue')).toEqual([
    'mail for o1 {"tenant-id":["t1"]}',
    'mail for o2 {"tenant-id":["t2"]}',
    'mail for o3 {}',
  ]);
});

it("rolls back one tenant's transaction, nested work included, and commits the other's", async () => {
  expect(await run('transaction')).toEqual([
    'rolled back: Error: The card was declined.',
    'committed',
    '[{"tenant":"t2","step":"ordered"},{"tenant":"t2","step":"reserved"}]',
  ]);
});

it('passes the unit tests of code that reads and merges', async () => {
  expect((await run('unit-test')).join('\n')).toMatch(/pass 3\b.*fail 0\b/s);
});

it('serves a Hono app with the trusted fields alone', async () => {
  expect((await run('hono')).map(parse)).toEqual([
    { context: { 'tenant-id': ['t1'], role: [] }, roleHeader: null },
  ]);
});

it("takes a webhook's tenant from its body, which arrives with its signature intact", async () => {
  expect(await run('webhook')).toEqual([
    '200 signed for t1',
    expect.stringMatching(/^400 .*tenant-id/),
    expect.stringMatching(/^400 .*Send it as a string/),
  ]);
});

it("imports each record as its own tenant, never as the importer's, and reports the rest", async () => {
  const saved = (id, tenant) => `saved ${id} {"tenant-id":["${tenant}"],"correlation-id":["c1"]}`;
  expect(await run('bulk-import')).toEqual([
    saved('o1', 't1'),
    saved('o3', 't2'),
    '200 {"saved":2,"failed":["record 2: Error: The order names no tenant."]}',
    saved('o4', 't3'),
    expect.stringMatching(/^400 {"saved":1,"failed":\[\],"stopped":".*\b28\b/),
    saved('o6', '9007199254740993'),
    saved('o7', '7'),
    expect.stringMatching(/^200 {"saved":2,"failed":\["record 3: .*not an exact integer/),
  ]);
});
