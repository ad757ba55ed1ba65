import { interleave, startContender } from '../contender.js';
import type { Measurement } from '../measurement.js';

const PEER = 'hand-written';

// The peers check no destination, so the one for axios serves both of its rows.
const CLIENTS = [
  {
    client: 'axios',
    rows: { ctx: 'An axios call on a stub adapter', listed: 'The same with destinations' },
  },
  { client: 'fetch', rows: { ctx: 'A fetch call on a stub that builds its Request' } },
];

export default async function run(): Promise<Measurement[]> {
  const measurements: Measurement[] = [];
  for (const { client, rows } of CLIENTS) {
    const samples = await interleave(
      [...Object.keys(rows), PEER],
      async (name) => {
        const script = new URL('worker.ts', import.meta.url);
        const { ask, stop } = await startContender(script, [client, name]);
        return { round: ask, stop };
      },
      { launches: 2, warmUps: 10, rounds: 15 },
    );
    for (const [name, work] of Object.entries(rows)) {
      const pair = { ctx: samples[name] ?? [], [PEER]: samples[PEER] ?? [] };
      measurements.push({ work, unit: 'ns', better: 'lower', samples: pair });
    }
  }
  return measurements;
}
