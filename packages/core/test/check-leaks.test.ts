import { bindCallbacks, configure, MetadataContext } from '@ctx/core';
import { httpInbound, inject } from '@ctx/core/adapter';
import { listen, send, useFields, withConfiguration } from '@ctx/testkit';
import { AsyncResource } from 'node:async_hooks';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { setImmediate as turn } from 'node:timers/promises';
import { expect, it, onTestFinished, vi } from 'vitest';

const problems = useFields();
const read = () => MetadataContext.current().firstValue('tenant-id');

/** Serves `count` requests in turn. Like a pool, `later` calls back in the first one's scope. */
async function serve(handle, { count = 3, checkLeaks = true } = {}) {
  withConfiguration({ checkLeaks });
  const waiting = [];
  let timer;
  const later = (callback) => {
    timer ??= setInterval(() => waiting.splice(0).forEach((waiter) => waiter()), 2);
    waiting.push(callback);
  };
  onTestFinished(() => clearInterval(timer));
  const inbound = httpInbound();
  const { port, close } = await listen(
    createServer((req, res) => inbound.handle(req, req, res, () => handle(res, later))),
  );
  onTestFinished(close);
  for (let n = 0; n < count; n++) await send(port, { headers: { 'tenant-id': `t${n}` } });
  return port;
}

it("names, once, the line that answers in another request's scope, and the cure", async () => {
  await serve((res, later) => later(() => res.end()));
  expect(problems).toEqual([
    {
      code: 'CTX_SUSPECT_CONTEXT',
      field: '',
      message: expect.stringMatching(
        /at \S+check-leaks\.test\.ts:\d+:\d+ .*may run .* wrote a response.*bindCallbacks.*transferMetadataContext/,
      ),
    },
  ]);
});

it.each([
  ['reads', read],
  ['sends', () => inject({})],
  ['writes', () => MetadataContext.mergeContext({ user: 'u' }, 'REPLACE')],
])('names the line that %s the context of a request that has ended', async (_, use) => {
  await serve(async (res, later) => {
    await new Promise((resolve) => later(() => resolve(use())));
    res.end();
  });
  expect(problems.map(({ message }) => message)).toEqual([
    expect.stringMatching(/check-leaks\.test\.ts:\d+.* a request that has ended/),
  ]);
});

it('reports though the length of a stack is frozen, as under --frozen-intrinsics', async () => {
  const writable = (writable) => Object.defineProperty(Error, 'stackTraceLimit', { writable });
  writable(false);
  try {
    await serve((res, later) => later(() => res.end()));
  } finally {
    writable(true);
  }
  expect(problems.map(({ code }) => code)).toEqual(['CTX_SUSPECT_CONTEXT']);
});

it('tells apart the places that read through one function, and names each', async () => {
  await serve(async (res, later) => {
    await new Promise((resolve) => later(() => resolve(read())));
    await new Promise((resolve) => later(() => resolve(read())));
    res.end();
  });
  const lines = problems.map(({ message }) =>
    /:(\d+):\d+ \(called from \S+test\.ts:(\d+):/.exec(message).slice(1).map(Number),
  );
  const [[reader, caller]] = lines;
  expect(lines).toEqual([
    [reader, caller],
    [reader, caller + 1],
  ]);
});

it('does not suspect a library that ends a response from a shared connection', async () => {
  let onConnection;
  await serve((res) => (onConnection ??= AsyncResource.bind(setImmediate))(res.end.bind(res)));
  expect(problems).toEqual([]);
});

it.each([
  ['run', (later, fn) => MetadataContext.run(MetadataContext.current(), later, fn)],
  ['transferMetadataContext', (later, fn) => later(MetadataContext.transferMetadataContext(fn))],
  ['bindCallbacks', (later, fn) => bindCallbacks(later)(fn)],
])('does not suspect work that %s carries past the response', async (_, carry) => {
  const done = [];
  await serve(
    (res, later) => {
      const work = async () => {
        for (let n = 0; n < 5; n++) await turn();
        done.push(read());
      };
      res.on('close', () => carry(later, work)).end();
    },
    { count: 1 },
  );
  await vi.waitFor(() => expect(done).toEqual(['t0']), 10_000);
  expect(problems).toEqual([]);
});

it('does not suspect a logger of the response, or a handler whose caller has left', async () => {
  const logged = [];
  const hangUp = new AbortController();
  const port = await serve(async (res) => {
    res.on('finish', () => logged.push(read())).on('close', () => logged.push(read()));
    if (read() === 'gone') {
      hangUp.abort();
      await once(res, 'close');
      for (let n = 0; n < 3; n++) await turn();
      logged.push(`${read()} still`);
    }
    res.end();
  });
  await send(port, { headers: { 'tenant-id': 'gone' }, signal: hangUp.signal }).catch(() => {});
  await vi.waitFor(() => expect(logged).toContain('gone still'), 10_000);
  expect(problems).toEqual([]);
});

it('touches no response and says nothing when it is off', async () => {
  const wrapped = [];
  await serve(
    (res, later) => later(() => (wrapped.push(Object.hasOwn(res, 'end')), res.end(read()))),
    { checkLeaks: false },
  );
  expect([wrapped, problems]).toEqual([[false, false, false], []]);
});

it('refuses a value that is neither on nor off', () => {
  expect(() => configure({ checkLeaks: 'no' })).toThrow('must be true or false');
  vi.stubEnv('METADATA_CHECK_LEAKS', 'maybe');
  withConfiguration({});
  expect(() => httpInbound()).toThrow('METADATA_CHECK_LEAKS must be 1 or 0, not "maybe"');
});

it.each([
  ['names a cache without the tenant in its key', () => 'prices', 1],
  ['does not suspect a cache with it', () => `prices of ${read()}`, 0],
])('%s', async (name, key, reports) => {
  const cache = new Map();
  await serve((res) => {
    if (!cache.has(key())) cache.set(key(), `${name} ${read()?.length}`);
    res.end(cache.get(key()));
  });
  expect(problems.map(({ message }) => message)).toEqual(
    Array(reports).fill(expect.stringMatching(/"GET \/", at .*check-leaks.*tenant into the key/)),
  );
});
