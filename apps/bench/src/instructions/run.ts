import { missingRelease, RELEASES } from '@ctx/testkit/released';
import { enterClient } from '../clients/run.js';
import { APPS, type App } from '../http/apps.js';
import { enterApp } from '../http/run.js';
import { CALLS_A_ROUND } from '../inputs.js';
import type { Measurement } from '../measurement.js';
import { buildReleased, RELEASED } from '../released.js';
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

const countApp = (id: string) => (name: string) =>
  countInstructions((start) => enterApp(id, name, start), (APPS[id] as App).requests);

/** Builds the release here, as its contenders would otherwise do so under valgrind. */
function releasedContenders(): string[] {
  const obstacle = missingRelease(RELEASES.latest);
  if (obstacle) console.error(`Skipping ${RELEASED}. ${obstacle}`);
  else buildReleased();
  return obstacle ? [] : [RELEASED];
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
  const released = releasedContenders();
  const measurements: Measurement[] = [];
  for (const id of ['express', 'koa']) {
    const names = ['ctx', ...released, 'hand-written', 'hand-written, guarded'];
    measurements.push(row((APPS[id] as App).work, await countAll(names, countApp(id))));
  }
  const [ctx, byHand] = await Promise.all(
    ['ctx, requiring', 'hand-written, requiring'].map(countApp('edge')),
  );
  const { listed = [], ...samples } = await countAll(
    ['ctx', 'listed', ...released, 'hand-written', 'hooks alone'],
    (name) => countInstructions((start) => enterClient('axios', name, start), CALLS_A_ROUND),
  );
  const { [RELEASED]: _withoutList, ...peers } = samples;
  return [
    ...measurements,
    row('Koa, with required and an async derive', {
      ctx: [ctx ?? NaN],
      'hand-written': [byHand ?? NaN],
    }),
    row('axios on a stub adapter', samples),
    row('axios with destinations', { ...peers, ctx: listed }),
  ];
}
