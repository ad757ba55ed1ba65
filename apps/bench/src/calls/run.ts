import { interleave, startContender } from '../contender.js';
import type { Measurement } from '../measurement.js';

const FLOOR = 'bare AsyncLocalStorage';
const HEAP_FLAGS = ['--expose-gc', '--min-semi-space-size=32', '--max-semi-space-size=32'];

const WORK = [
  { id: 'hop', work: 'One hop', unit: 'ns', peers: ['OpenTelemetry', FLOOR] },
  { id: 'read', work: 'Reading a value', unit: 'ns', peers: ['nestjs-cls', 'OpenTelemetry'] },
  { id: 'garbage', work: 'Garbage per read', unit: 'B', peers: ['nestjs-cls', 'OpenTelemetry'] },
  { id: 'heap', work: 'Heap per live scope', unit: 'B', peers: ['OpenTelemetry', FLOOR] },
];

export default async function run(): Promise<Measurement[]> {
  const measurements: Measurement[] = [];
  for (const { id, work, unit, peers } of WORK) {
    const inBytes = unit === 'B';
    const samples = await interleave(
      ['ctx', ...peers],
      async (name) => {
        const script = new URL('worker.ts', import.meta.url);
        const { ask, stop } = await startContender(script, [id, name], inBytes ? HEAP_FLAGS : []);
        return { round: ask, stop };
      },
      { launches: inBytes ? 1 : 3, warmUps: 5, rounds: 10 },
    );
    measurements.push({ work, unit, better: 'lower', samples });
  }
  return measurements;
}
