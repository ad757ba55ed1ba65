import { enterWorker, interleave, startContender, type ContenderProcess } from '../contender.js';
import type { Measurement } from '../measurement.js';

const WORKER = new URL('worker.ts', import.meta.url);
const FLOOR = 'bare AsyncLocalStorage';
const HEAP_FLAGS = ['--expose-gc', '--min-semi-space-size=32', '--max-semi-space-size=32'];

const WORK = [
  { id: 'hop', work: 'One hop', unit: 'ns', peers: ['OpenTelemetry', FLOOR] },
  { id: 'run', work: 'A run with three fields, and a read', unit: 'ns', peers: ['OpenTelemetry'] },
  { id: 'merge', work: 'The same with a merge of one field', unit: 'ns', peers: ['OpenTelemetry'] },
  { id: 'read', work: 'Reading a value', unit: 'ns', peers: ['nestjs-cls', 'OpenTelemetry'] },
  { id: 'garbage', work: 'Garbage per read', unit: 'B', peers: ['nestjs-cls', 'OpenTelemetry'] },
  { id: 'heap', work: 'Heap per live scope', unit: 'B', peers: ['OpenTelemetry', FLOOR] },
];

const PLAN = { launches: 3, warmUps: 5, rounds: 10 };

async function sharedHop(): Promise<Measurement> {
  const names = ['ctx', 'OpenTelemetry'];
  let starting: Promise<ContenderProcess>;
  const samples = await interleave(
    names,
    async (name) => {
      if (name === 'ctx')
        starting = startContender(new URL('shared-hop.ts', import.meta.url), names);
      const shared = await starting;
      return { pid: shared.pid, round: () => shared.ask(name), stop: shared.stop };
    },
    PLAN,
  );
  return { work: 'One hop, 15 headers, both in one process', unit: 'ns', better: 'lower', samples };
}

export default async function run(): Promise<Measurement[]> {
  const measurements = [await sharedHop()];
  for (const { id, work, unit, peers } of WORK) {
    const inBytes = unit === 'B';
    const samples = await interleave(
      ['ctx', ...peers],
      (name) => enterWorker(startContender(WORKER, [id, name], inBytes ? HEAP_FLAGS : [])),
      inBytes ? { ...PLAN, launches: 1 } : PLAN,
    );
    measurements.push({ work, unit, better: 'lower', samples });
  }
  return measurements;
}
