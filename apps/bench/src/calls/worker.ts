import assert from 'node:assert/strict';
import { AsyncResource } from 'node:async_hooks';
import { nanosecondsEach, serve } from '../contender.js';
import { fieldsIn, fieldsOf, headersFor } from '../inputs.js';
import { LIBRARIES } from '../libraries.js';

const [work = '', name = ''] = process.argv.slice(2);
const library = await LIBRARIES[name]?.();
assert(library);
const { enter, read, inject, run, withTenant } = library;

const request = (n: number) => ({ host: 'orders', accept: '*/*', ...headersFor(name, n) });
const requests = Array.from({ length: 4096 }, (_, n) => request(n));

for (const [n, headers] of requests.entries()) {
  assert.equal(enter(headers, read), fieldsOf(n)['tenant-id']);
  assert.deepEqual(fieldsIn(enter(headers, inject)), fieldsOf(n));
}

/** Results go here, so that the optimiser cannot drop the work. */
const sink: unknown[] = [undefined, undefined];

function readAndInject(): void {
  sink[0] = read();
  sink[1] = inject();
}

function readMany(count: number): void {
  for (let n = 0; n < count; n++) sink[0] = read();
}

function heapUsed(): number {
  return process.memoryUsage().heapUsed;
}

const records = requests.map((_, n) => ({ ...fieldsOf(n), processes: `order-${n}` }));

function timeRecords(fn: () => unknown, expected: string): number {
  assert(run);
  const time = nanosecondsEach(25 * records.length, () => {
    for (let n = 0; n < 25; n++) for (const record of records) sink[0] = run(record, fn);
  });
  assert.equal(sink[0], expected);
  return time;
}

const mergeAndRead = () => withTenant?.('verified', read);

const WORK: Record<string, () => number> = {
  hop: () =>
    nanosecondsEach(10 * requests.length, () => {
      for (let n = 0; n < 10; n++) for (const headers of requests) enter(headers, readAndInject);
    }),

  run: () => timeRecords(read, 'tenant-4095'),

  merge: () => timeRecords(mergeAndRead, 'verified'),

  read: () => enter(request(1), () => nanosecondsEach(500_000, () => readMany(500_000))),

  // Few enough reads to fit the young generation, so that no collection hides garbage.
  garbage: () =>
    enter(request(1), () => {
      gc?.();
      const before = heapUsed();
      readMany(50_000);
      return (heapUsed() - before) / 50_000;
    }),

  // Each scope is kept alive by one async resource, as by a pending timer, which counts too.
  heap() {
    gc?.();
    const before = heapUsed();
    const live = Array.from({ length: 10_000 }, (_, n) =>
      enter(request(n), () => (read(), new AsyncResource('live', { requireManualDestroy: true }))),
    );
    gc?.();
    const bytes = (heapUsed() - before) / live.length;
    assert.equal(live[7]?.runInAsyncScope(read), 'tenant-7');
    return bytes;
  },
};

const round = WORK[work];
assert(round);
serve(0, round);
