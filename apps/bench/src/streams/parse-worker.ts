import assert from 'node:assert/strict';
import { once } from 'node:events';
import type { Readable } from 'node:stream';
import { cpuTime, serve } from '../contender.js';
import { idSum, orders, streamOf, type Order } from './orders.js';

type Parse = (source: Readable, take: (order: Order) => void) => Promise<unknown>;

// The peers are read by their data events, which is the fastest way that they offer.
const PARSERS: Record<string, () => Promise<Parse>> = {
  async ctx() {
    const { jsonRecords } = await import('@ctx/streams');
    return async (source, take) => {
      for await (const order of jsonRecords<Order>(source)) take(order);
    };
  },
  async split2() {
    const { default: split2 } = await import('split2');
    return (source, take) => once(source.pipe(split2(JSON.parse)).on('data', take), 'end');
  },
  async 'stream-json'() {
    const { streamArray } = await import('stream-json/streamers/stream-array.js');
    return (source, take) => {
      const values = source.pipe(streamArray.withParserAsStream({ streamValues: false }));
      return once(
        values.on('data', ({ value }: { value: Order }) => take(value)),
        'end',
      );
    };
  },
};

const COUNT = 10_000;
const [name = '', format, scoped] = process.argv.slice(2);
const parse = await PARSERS[name]?.();
assert(parse);
const input =
  format === 'array'
    ? Buffer.from(`[${orders(COUNT, ',').toString().slice(0, -1)}]`)
    : orders(COUNT, '\n');

const parsed: Order[] = [];
await parse(streamOf([input]), (order) => parsed.push(order));
assert.equal(
  parsed
    .splice(0)
    .map((order) => `${JSON.stringify(order)}\n`)
    .join(''),
  orders(COUNT, '\n').toString(),
);

const round = async () => {
  let sum = 0;
  const before = cpuTime();
  await parse(streamOf([input]), ({ id }) => (sum += id));
  const spent = cpuTime() - before;
  assert.equal(sum, idSum(COUNT));
  return (spent * 1000) / COUNT;
};

// Before Node 24, a scope makes every promise dearer, and an async iterator has one a record.
const { MetadataContext } = await import('@ctx/core');
serve(0, scoped ? () => MetadataContext.run({ 'tenant-id': 't' }, round) : round);
