import { enterClient } from '../clients/run.js';
import { APPS, type App } from '../http/apps.js';
import { enterApp } from '../http/run.js';
import { CALLS_A_ROUND } from '../inputs.js';
import type { Measurement } from '../measurement.js';
import { countInstructions, hasValgrind } from './callgrind.js';

type Samples = Measurement['samples'];

/** A count hardly depends on what else runs, so these go side by side. */
async function countAll(
  names: string[],
  count: (name: string) => Promise<number>,
): Promise<Samples> {
  const counts = names.map(async (name): Promise<[string, number[]]> => [
    name,
    [await count(name)],
  ]);
  return Object.fromEntries(await Promise.all(counts));
}

const row = (work: string, samples: Samples): Measurement => ({
  work,
  unit: 'instructions',
  better: 'lower',
  samples,
});

/** For the work whose aim is within a few percent of hand-written code, which time cannot tell. */
export default async function run(): Promise<Measurement[]> {
  if (!hasValgrind()) {
    console.error('No instructions are counted without valgrind: apt-get install valgrind');
    return [];
  }
  const measurements: Measurement[] = [];
  for (const id of ['express', 'koa']) {
    const { work, requests } = APPS[id] as App;
    const samples = await countAll(['ctx', 'hand-written', 'hand-written, guarded'], (name) =>
      countInstructions((start) => enterApp(id, name, start), requests),
    );
    measurements.push(row(work, samples));
  }
  const { listed = [], ...samples } = await countAll(
    ['ctx', 'listed', 'hand-written', 'hooks alone'],
    (name) => countInstructions((start) => enterClient('axios', name, start), CALLS_A_ROUND),
  );
  return [
    ...measurements,
    row('axios on a stub adapter', samples),
    row('axios with destinations', { ...samples, ctx: listed }),
  ];
}
