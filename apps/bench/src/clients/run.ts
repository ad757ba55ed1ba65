import {
  enterWorker,
  interleave,
  startContender,
  WARM_UP_CALLS,
  type Entrant,
} from '../contender.js';
import { CALLS_A_ROUND } from '../inputs.js';
import type { Measurement } from '../measurement.js';

// The peers check no destination, so those for axios serve both of its rows.
const CLIENTS = [
  {
    client: 'axios',
    peers: ['hand-written', 'hooks alone'],
    rows: { ctx: 'An axios call on a stub adapter', listed: 'The same with destinations' },
  },
  {
    client: 'fetch',
    peers: ['hand-written'],
    rows: { ctx: 'A fetch call on a stub that builds its Request' },
  },
];

export function enterClient(
  client: string,
  name: string,
  start = startContender,
): Promise<Entrant> {
  return enterWorker(start(new URL('worker.ts', import.meta.url), [client, name]));
}

export default async function run(): Promise<Measurement[]> {
  const measurements: Measurement[] = [];
  for (const { client, peers, rows } of CLIENTS) {
    const samples = await interleave(
      [...Object.keys(rows), ...peers],
      (name) => enterClient(client, name),
      { launches: 4, warmUps: WARM_UP_CALLS / CALLS_A_ROUND, rounds: 15 },
    );
    for (const [name, work] of Object.entries(rows)) {
      const row: Measurement['samples'] = { ctx: samples[name] ?? [] };
      for (const peer of peers) row[peer] = samples[peer] ?? [];
      measurements.push({ work, unit: 'ns', better: 'lower', samples: row });
    }
  }
  return measurements;
}
