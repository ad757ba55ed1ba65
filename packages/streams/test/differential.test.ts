import { forEachRecord, jsonRecords, split } from '@ctx/streams';
import { describeDifferential } from '@ctx/testkit';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { Readable, Writable } from 'node:stream';
import { buffer, json, text } from 'node:stream/consumers';
import { finished, pipeline } from 'node:stream/promises';
import { setImmediate as turn } from 'node:timers/promises';
import { createGunzip, createGzip } from 'node:zlib';

const TEXT = '{"a":"€ 東京 🎄",\r\n"b":[1,\n2]}\n';
const FAILURE = new Error('The source broke.');

/** A byte at a time, so that most chunks hold a part of a character. */
async function* bytes({ content = Buffer.from(TEXT), slow = false, fails = false } = {}) {
  for (const byte of content) {
    if (slow) await turn();
    yield Buffer.of(byte);
  }
  if (fails) throw FAILURE;
}

async function collect(iterable) {
  const parts = [];
  for await (const part of iterable) parts.push(part);
  return parts;
}

const joined = async (iterable) => (await collect(iterable)).join('');
const decoding = (encoding) => (open) =>
  joined(
    open({ content: Buffer.from(TEXT, encoding === 'utf16le' ? encoding : 'utf8') }).setEncoding(
      encoding,
    ),
  );

const nodePrograms = {
  ...Object.fromEntries(
    ['utf8', 'utf16le', 'base64', 'hex', 'latin1'].map((name) => [
      `setEncoding('${name}')`,
      decoding(name),
    ]),
  ),
  'text that ends inside a character': (open) =>
    joined(open({ content: Buffer.from('a€').subarray(0, 3) }).setEncoding('utf8')),
  'an empty source': (open) => buffer(open({ content: [] })),
  consumers: async (open) => [await buffer(open()), await text(open()), await json(open())],
  lines: (open) => collect(createInterface({ input: open(), crlfDelay: Infinity })),
  'a web stream of it': (open) => new Response(Readable.toWeb(open())).text(),
  operators: (open) =>
    open()
      .map((chunk) => chunk.toString('hex'))
      .reduce((all, part) => all + part),
  async 'data events, with pauses'(open, note) {
    const stream = open().setEncoding('utf8');
    let all = '';
    stream.on('data', (part) => {
      all += part;
      setImmediate(() => stream.resume());
      stream.pause();
    });
    stream.on('end', () => note('end', all));
    await once(stream, 'close');
    note(stream.readableEnded, stream.destroyed, stream.errored);
  },
  async 'reads of a fixed size'(open, note) {
    for (const stream of [open(), open().setEncoding('utf8')]) {
      stream.on('readable', () => {
        for (let part; (part = stream.read(4)) !== null;) note(part);
      });
      await finished(stream);
    }
  },
  async 'a look ahead with unshift'(open) {
    const stream = open();
    await once(stream, 'readable');
    stream.unshift(stream.read(1));
    return text(stream);
  },
  'a pipeline through gzip': (open) => pipeline(open(), createGzip(), createGunzip(), text),
  async 'a pipe into a hash and a slow writer'(open) {
    const [stream, hash, written] = [open(), createHash('sha256'), []];
    const write = (chunk, _, done) => (written.push(chunk), setImmediate(done));
    stream.pipe(hash);
    await finished(stream.pipe(new Writable({ highWaterMark: 1, write })));
    return [await buffer(hash), Buffer.concat(written)];
  },
  'an error of the source': (open) =>
    buffer(open({ fails: true })).catch((error) => error === FAILURE),
  async 'leaving the loop'(open) {
    const stream = open();
    for await (const _ of stream) break;
    return [stream.destroyed, stream.readableEnded];
  },
  'an abort': (open) =>
    pipeline(open(), text, { signal: AbortSignal.abort() }).catch(({ name }) => name),
};

const webPrograms = {
  'a loop': (open) => collect(open()),
  'a Response': (open) => new Response(open()).json(),
  'a decoder': (open) => joined(open().pipeThrough(new TextDecoderStream())),
  'a tee': (open) => Promise.all(open().tee().map(text)),
  'a Node stream of it': (open) => joined(Readable.fromWeb(open(), { encoding: 'utf8' })),
  'an error of the source': (open) =>
    buffer(open({ fails: true })).catch((error) => error === FAILURE),
  async 'a reader that cancels'(open) {
    const reader = open().getReader();
    return [await reader.read(), await reader.cancel(), await reader.read(), await reader.closed];
  },
};

for (const [kind, make, programs] of [
  ['Node', (source) => Readable.from(source, { objectMode: false }), nodePrograms],
  ['web', (source) => ReadableStream.from(source), webPrograms],
]) {
  // A side that keeps up is handed its chunks; one that lags finds them waiting.
  for (const [backpressure, slow] of [
    ['slowest', true],
    ['fastest', false],
  ]) {
    describeDifferential({
      name: `A ${kind} side of a split that follows the ${backpressure}`,
      programs,
      subject: (adapted) => (options) => {
        const source = make(bytes({ slow, ...options }));
        if (!adapted) return source;
        const [side, other] = split(source, { backpressure });
        buffer(other).catch(() => {});
        return side;
      },
    });
  }
}

const RECORDS = [{ a: 1 }, { a: '東京' }, [1, 2], 'text', 0, false];
const visit = (make) => async (loop, note) => {
  const source = make();
  note(await loop(source, async (...args) => note(...args)).catch((error) => error === FAILURE));
  note(source.locked, source.destroyed);
};

describeDifferential({
  name: 'forEachRecord, in place of a loop,',
  subject: (adapted) => async (records, handle) => {
    if (adapted) return forEachRecord(records, { derive: () => ({ 'tenant-id': 'A' }) }, handle);
    let index = 0;
    for await (const record of records) await handle(record, index++);
    return index;
  },
  programs: {
    'a Node stream': visit(() => Readable.from(RECORDS)),
    'a web stream': visit(() => ReadableStream.from(RECORDS)),
    'no records': visit(() => Readable.from([])),
    lines: visit(() => createInterface({ input: Readable.from(['a\nb\n']) })),
    'JSON records': visit(() =>
      jsonRecords(bytes({ content: Buffer.from(JSON.stringify(RECORDS)) })),
    ),
    'a Node stream that fails': visit(
      () =>
        new Readable({
          read() {
            this.destroy(FAILURE);
          },
        }),
    ),
    'a web stream that fails': visit(
      () => new ReadableStream({ pull: (controller) => controller.error(FAILURE) }),
    ),
    'a generator, which is asked only after each handler': (loop, note) =>
      visit(async function* () {
        for (const record of RECORDS) note('resumed', yield record);
      })(loop, note),
  },
});
