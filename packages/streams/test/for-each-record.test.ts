import { MetadataContext, PropagatedContext } from '@ctx/core';
import { forEachRecord, jsonRecords, RecordFailedError } from '@ctx/streams';
import { listen, seen } from '@ctx/testkit';
import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { PassThrough, Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it, onTestFinished, vi } from 'vitest';

const derive = (record) => ({ t: record.t });
const lines = (records) => records.map((record) => `${JSON.stringify(record)}\n`).join('');
const from = (...records) => jsonRecords(Readable.from([lines(records)]));

it('gives each record its own context, and nothing of the caller or the record before', async () => {
  const contexts = [];
  const handle = async (_, index) => {
    await sleep(3 - index);
    contexts[index] = [seen(), PropagatedContext.get().findAll(Date)];
    MetadataContext.mergeContext({ merged: 'x' }, 'EXTEND');
  };
  await MetadataContext.run({ t: 'uploader' }, () =>
    PropagatedContext.get()
      .plus(new Date())
      .propagate(async () => {
        const records = from({ t: 'A' }, { t: 'B' }, {});
        expect(await forEachRecord(records, { derive, concurrency: 2 }, handle)).toBe(3);
        expect(seen()).toEqual({ t: ['uploader'] });
      }),
  );
  expect(contexts).toEqual([{ t: ['A'] }, { t: ['B'] }, {}].map((context) => [context, []]));
});

it("lets derive build on the caller's context", async () => {
  const handle = vi.fn(seen);
  const options = { derive: (record) => MetadataContext.current().merge(record, 'REPLACE') };
  await MetadataContext.run({ job: 'j' }, () => forEachRecord(from({ t: 'A' }), options, handle));
  expect(handle).toHaveReturnedWith({ job: ['j'], t: ['A'] });
});

it.each([
  [undefined, 1],
  [4, 4],
])('with concurrency %s runs %i at once', async (concurrency, expected) => {
  let [running, most] = [0, 0];
  await forEachRecord(from(...Array(12).fill({})), { derive, concurrency }, async () => {
    most = Math.max(most, ++running);
    await sleep(1);
    running--;
  });
  expect([most, running]).toEqual([expected, 0]);
});

it('stops at a failure, though the source is silent, after the handlers that run', async () => {
  const source = new PassThrough();
  source.write(lines([{ t: 'slow' }, { t: 'bad' }]));
  const cause = new Error('No stock.');
  const ended = [];
  const run = forEachRecord(jsonRecords(source), { derive, concurrency: 3 }, async ({ t }) => {
    await sleep(t === 'bad' ? 1 : 20);
    if (t === 'bad') throw cause;
    ended.push(t);
  });
  const error = await run.catch((error) => error);
  expect(error).toBeInstanceOf(RecordFailedError);
  expect(error).toMatchObject({ index: 1, cause, status: 500, expose: false });
  expect([ended, source.destroyed]).toEqual([['slow'], true]);
});

it('blames the input for a value that a context cannot hold, and starts no more', async () => {
  const handle = vi.fn();
  const run = forEachRecord(from({ t: 'a,admin' }, { t: 'B' }), { derive, concurrency: 5 }, handle);
  await expect(run).rejects.toMatchObject({ status: 400, index: 0 });
  expect(handle).not.toHaveBeenCalled();
});

it("hands failures to onError in the record's scope, and goes on", async () => {
  const failed = [];
  const onError = (_error, _record, index) => failed.push([index, seen()]);
  const count = await MetadataContext.run({ t: 'uploader' }, () =>
    forEachRecord(from({ t: 'A' }, { t: 7 }, { t: 'C' }), { derive, onError }, ({ t }) => {
      if (t === 'A') throw new Error('No stock.');
    }),
  );
  expect(count).toBe(3);
  expect(failed).toEqual([
    [0, { t: ['A'] }],
    [1, {}],
  ]);
});

it('finishes the good records before it reports broken input', async () => {
  const ended = [];
  const records = jsonRecords(Readable.from(['{"t":"A"}\n{"t"']));
  const run = forEachRecord(records, { derive, concurrency: 2 }, async ({ t }) => {
    ended.push(await sleep(5, t));
  });
  await expect(run).rejects.toMatchObject({ code: 'CTX_JSON_CUT_OFF' });
  expect(ended).toEqual(['A']);
});

it('names the fix for bytes and for an async derive', async () => {
  const bytes = Readable.from([Buffer.from('{}')]);
  await expect(forEachRecord(bytes, { derive }, vi.fn())).rejects.toThrow(/jsonRecords/);
  const options = { derive: async () => ({}) };
  await expect(forEachRecord(from({}), options, vi.fn())).rejects.toThrow(/at once/);
});

it('stops reading the socket while the handlers are busy', async () => {
  let release;
  const gate = new Promise((resolve) => (release = resolve));
  const server = createServer(async (req, res) => {
    res.end(String(await forEachRecord(jsonRecords(req), { derive, concurrency: 2 }, () => gate)));
  });
  const { port, close } = await listen(server);
  onTestFinished(close);
  const upload = request({ host: '127.0.0.1', port, method: 'POST', agent: false });
  upload.end(lines(Array(2000).fill({ t: 'A', padding: 'x'.repeat(10_000) })));
  const [req] = await once(server, 'request');
  await sleep(150);
  expect(req.socket.bytesRead).toBeLessThan(1_000_000);
  release();
  expect(await text((await once(upload, 'response'))[0])).toBe('2000');
});

const failLater = async () => {
  await sleep(1);
  throw new Error('db down');
};

it.each(['Node', 'web', 'jsonRecords'])(
  'reports a failure at once while a %s source is quiet, and cancels it',
  async (kind) => {
    const feed = new PassThrough({ objectMode: kind !== 'jsonRecords' });
    feed.write(kind === 'jsonRecords' ? '{"t":"A"}\n' : { t: 'A' });
    const records = { Node: (node) => node, web: Readable.toWeb, jsonRecords }[kind](feed);
    const run = forEachRecord(records, { derive, concurrency: 4 }, failLater);
    await expect(run).rejects.toMatchObject({ code: 'CTX_RECORD_FAILED', index: 0 });
    expect(feed.destroyed).toBe(true);
  },
);

it('reports a failure at once while a generator waits, and handles nothing that comes later', async () => {
  let goOn;
  const closed = vi.fn();
  async function* feed() {
    try {
      yield { t: 'A' };
      await new Promise((resolve) => (goOn = resolve));
      yield { t: 'B' };
    } finally {
      closed();
    }
  }
  const handle = vi.fn(failLater);
  const run = forEachRecord(feed(), { derive, concurrency: 2 }, handle);
  await expect(run).rejects.toThrow(RecordFailedError);
  goOn();
  await vi.waitFor(() => expect(closed).toHaveBeenCalled(), 10_000);
  expect(handle).toHaveBeenCalledTimes(1);
});

it("cancels the source in the caller's context, not in that of the record that failed", async () => {
  const cancel = vi.fn(seen);
  const iterator = { next: async () => ({ value: { t: 'A' } }), return: cancel };
  const records = { [Symbol.asyncIterator]: () => iterator };
  const run = MetadataContext.run({ t: 'caller' }, forEachRecord, records, { derive }, failLater);
  await expect(run).rejects.toThrow(RecordFailedError);
  expect(cancel).toHaveReturnedWith({ t: ['caller'] });
});

it('says what to pass in place of an array, or of an onError that is no function', async () => {
  await expect(forEachRecord([{}], { derive }, () => {})).rejects.toThrow('Readable.from(array)');
  const options = { derive, onError: true };
  await expect(forEachRecord(from({}), options, () => {})).rejects.toThrow('onError');
});
