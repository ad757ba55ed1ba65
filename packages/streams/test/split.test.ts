import { MetadataContext } from '@ctx/core';
import { readAll, split, StreamLimitError } from '@ctx/streams';
import { listen, seen, send } from '@ctx/testkit';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { setImmediate as turn } from 'node:timers/promises';
import { describe, expect, it, onTestFinished } from 'vitest';

const KIB = 1024;

/** A source of `count` chunks of 1 KiB that notes what happens to it. */
function counted(kind, count, failure?) {
  const state = { chunks: [], cancelled: false };
  const produce = (push, fail) => {
    if (state.chunks.length === count) return failure ? fail(failure) : push(null);
    state.chunks.push(Buffer.alloc(KIB, state.chunks.length));
    push(state.chunks.at(-1));
  };
  const source =
    kind === 'Node'
      ? new Readable({
          highWaterMark: 0,
          read: () => produce(source.push.bind(source), source.destroy.bind(source)),
        }).on('close', () => (state.cancelled = !source.readableEnded))
      : new ReadableStream(
          {
            pull: (c) =>
              produce((chunk) => (chunk ? c.enqueue(chunk) : c.close()), c.error.bind(c)),
            cancel: () => void (state.cancelled = true),
          },
          { highWaterMark: 0 },
        );
  return [source, state];
}

async function chunksOf(side) {
  const chunks = [];
  for await (const chunk of side) chunks.push(chunk);
  return chunks;
}
const giveUp = (side) => (side.cancel ? side.cancel() : side.destroy());
async function settle() {
  for (let n = 0; n < 5; n++) await turn();
}

describe.each(['Node', 'web'])('split of a %s stream', (kind) => {
  it('gives both sides the very same chunks, in streams of its kind', async () => {
    const [source, state] = counted(kind, 50);
    const sides = split(source, { backpressure: 'fastest' });
    for (const side of sides) {
      expect(side).toBeInstanceOf(kind === 'Node' ? Readable : ReadableStream);
      const chunks = await chunksOf(side);
      expect(chunks.map((chunk) => state.chunks.indexOf(chunk))).toEqual([...Array(50).keys()]);
    }
  });

  it.each([
    [undefined, 0, false],
    ['slowest', 1, false],
    ['fastest', 0, true],
    ['fastest', 1, true],
    ['original', 0, true],
    ['original', 1, false],
    ['new', 0, false],
    ['new', 1, true],
  ])('with backpressure %s and only side %i read, flows: %s', async (backpressure, at, flows) => {
    const [source, state] = counted(kind, 100);
    const sides = split(source, { backpressure });
    const first = buffer(sides[at]);
    await (flows ? first : settle());
    expect(state.chunks.length).toBe(flows ? 100 : 0);
    const both = await Promise.all([first, buffer(sides[1 - at])]);
    expect(both.map((bytes) => bytes.equals(Buffer.concat(state.chunks)))).toEqual([true, true]);
  });

  it('stays within a few chunks of the slowest side', async () => {
    const [source, state] = counted(kind, 100);
    const [fast, slow] = split(source, { maxLagBytes: 1 });
    const all = buffer(fast);
    let read = 0;
    for await (const _ of slow) {
      await turn();
      expect(state.chunks.length - ++read).toBeLessThanOrEqual(4);
    }
    expect([read, (await all).length]).toEqual([100, 100 * KIB]);
  });

  it('fails only the side that lags past the limit', async () => {
    const options = { backpressure: 'original', maxLagBytes: 10 * KIB };
    const [original, lagging] = split(counted(kind, 11)[0], options);
    expect(await buffer(original)).toHaveLength(11 * KIB);
    const error = await buffer(lagging).catch((error) => error);
    expect(error).toBeInstanceOf(StreamLimitError);
    expect(error.code).toBe('CTX_LAG_EXCEEDED');
    expect(error.message).toMatch(/new side.*10240 bytes.*maxLagBytes/);

    for (const side of split(counted(kind, 10)[0], options)) {
      expect(await buffer(side)).toHaveLength(10 * KIB);
    }
  });

  it('passes an error to both sides, also to one that is read later', async () => {
    const failure = new Error('The disk failed.');
    for (const side of split(counted(kind, 3, failure)[0], { backpressure: 'fastest' })) {
      await expect(buffer(side)).rejects.toBe(failure);
    }
  });

  it.each(['slowest', 'original'])('goes on when the %s side gives up', async (backpressure) => {
    const [original, added] = split(counted(kind, 20)[0], { backpressure });
    const all = buffer(added);
    await settle();
    await giveUp(original);
    expect(await all).toHaveLength(20 * KIB);
  });

  it('cancels the source only when both sides have given up', async () => {
    const [source, state] = counted(kind, 20);
    const cancelled = [];
    for (const side of split(source)) {
      await giveUp(side);
      await settle();
      cancelled.push(state.cancelled);
    }
    expect(cancelled).toEqual([false, true]);
  });

  it('buffers a side whole while the other waits its turn', async () => {
    const [original, copy] = split(counted(kind, 300)[0]);
    const bytes = await readAll(copy, { maxBytes: 300 * KIB });
    expect(bytes).toHaveLength(300 * KIB);
    expect(bytes.equals(await buffer(original))).toBe(true);
  });

  it('stops buffering at the limit, and leaves the other side whole', async () => {
    const [source, state] = counted(kind, 300);
    const [original, copy] = split(source);
    await expect(readAll(copy, { maxBytes: 10 * KIB })).rejects.toMatchObject({
      code: 'CTX_BODY_TOO_LARGE',
      status: 413,
    });
    expect(state.chunks.length).toBeLessThan(20);
    expect(await buffer(original)).toHaveLength(300 * KIB);
  });

  it('refuses an announced length over the limit before reading', async () => {
    const [source, state] = counted(kind, 3);
    const [, copy] = split(source, { length: 3 * KIB });
    await expect(readAll(copy, { maxBytes: KIB })).rejects.toThrow(/3072 bytes.*1024 bytes/);
    expect(state.chunks).toEqual([]);
  });
});

it('reports a source that fails or closes early while nobody reads', async () => {
  const source = new Readable({ read() {} });
  const errors = split(source).map((side) => once(side, 'error'));
  source.destroy();
  expect((await Promise.all(errors)).flat()).toMatchObject(
    Array(2).fill({ code: 'ERR_STREAM_PREMATURE_CLOSE' }),
  );
});

it("never runs one side's listeners in the context of the other side's reader", async () => {
  const source = Readable.from(['a', '', 'b']);
  const [one, other] = MetadataContext.run({ t: 'owner' }, () => split(source));
  const contexts = [];
  one.on('data', () => contexts.push(seen()));
  await settle();
  await MetadataContext.run({ t: 'other' }, () => buffer(other));
  expect(contexts).toEqual(Array(2).fill({ t: ['owner'] }));
});

it('leaves a server able to answer a request whose Content-Length it refuses', async () => {
  const { port, close } = await listen(
    createServer(async (req, res) => {
      const [original, copy] = split(req);
      const error = await readAll(copy, { maxBytes: 10 }).catch((error) => error);
      original.destroy();
      res.writeHead(error.status).end(error.message);
    }),
  );
  onTestFinished(close);
  const headers = { 'content-length': '100', connection: 'keep-alive' };
  const reply = await send(port, { headers, body: 'x'.repeat(100) });
  expect([reply.status, reply.text]).toEqual([
    413,
    expect.stringContaining('announced body of 100'),
  ]);
});

it('names the fix for a wrong option or source', async () => {
  const source = () => Readable.from(['a']);
  expect(() => split(source(), { backpressure: 'SLOW' })).toThrow(/slowest, fastest/);
  expect(() => split(source(), { limit: 1 })).toThrow(/"limit".*maxLagBytes/);
  expect(() => split(source(), { maxLagBytes: '1mb' })).toThrow(/whole number/);
  expect(() => split(null)).toThrow(/Node or web stream/);
  await expect(readAll(Readable.from([{}]))).rejects.toThrow(/neither bytes nor text/);
  const used = source();
  await buffer(used);
  expect(() => split(used)).toThrow(/read already/);
});

it('fails both sides in the context of the split, whoever makes the source fail', async () => {
  const source = new Readable({ read() {} });
  const sides = MetadataContext.run({ t: 'own' }, () => split(source));
  const contexts = sides.map((side) => new Promise((done) => side.on('error', () => done(seen()))));
  MetadataContext.run({ t: 'other' }, () => source.destroy(new Error('gone')));
  expect(await Promise.all(contexts)).toEqual([{ t: ['own'] }, { t: ['own'] }]);
});
