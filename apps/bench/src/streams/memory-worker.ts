import { jsonRecords, split } from '@ctx/streams';
import assert from 'node:assert/strict';
import type { Readable } from 'node:stream';
import { setImmediate as turn } from 'node:timers/promises';
import { serve } from '../contender.js';
import { idSum, orders, streamOf, type Order } from './orders.js';

const COUNT = 2000;
const [work = ''] = process.argv.slice(2);
const block = orders(COUNT, work === 'array' ? ',' : '\n');
const blocks = Math.ceil(2 ** 30 / block.length);
const parts = Array<Buffer>(blocks).fill(block);

async function drain(side: Readable, slow: boolean): Promise<void> {
  let bytes = 0;
  for await (const chunk of side as AsyncIterable<Buffer>) {
    bytes += chunk.length;
    for (let turns = slow ? 3 : 0; turns > 0; turns--) await turn();
  }
  assert.equal(bytes, blocks * block.length);
}

async function parse(source: Readable): Promise<void> {
  let sum = 0;
  for await (const { id } of jsonRecords<Order>(source)) sum += id;
  assert.equal(sum, blocks * idSum(COUNT));
}

const WORKS: Record<string, () => Promise<unknown>> = {
  plain: () => drain(streamOf(parts), true),
  split: () => Promise.all(split(streamOf(parts)).map((side, at) => drain(side, at === 1))),
  ndjson: () => parse(streamOf(parts)),
  array: () => parse(streamOf([Buffer.from('['), ...parts, Buffer.from('{"id":0}]')])),
};

function used(): number {
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

// The peak counts garbage too: nothing is collected by force once the work has begun.
serve(0, async () => {
  assert(globalThis.gc && WORKS[work]);
  globalThis.gc();
  const before = used();
  let peak = before;
  const watch = setInterval(() => (peak = Math.max(peak, used())), 2);
  await WORKS[work]();
  clearInterval(watch);
  return (peak - before) / 1e6;
});
