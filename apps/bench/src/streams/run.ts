import { enterWorker, interleave, startContender } from '../contender.js';
import type { Measurement } from '../measurement.js';

const PARSING = [
  { work: 'One JSON array', peer: 'stream-json', args: ['array'] },
  { work: 'NDJSON', peer: 'split2', args: ['ndjson'] },
  { work: 'NDJSON inside a scope', peer: 'split2', args: ['ndjson', 'scoped'] },
];

const GIGABYTES: { work: string; contenders: Record<string, string> }[] = [
  { work: 'split with a slow side', contenders: { ctx: 'split', 'one plain stream': 'plain' } },
  { work: 'jsonRecords as NDJSON', contenders: { ctx: 'ndjson' } },
  { work: 'jsonRecords as one array', contenders: { ctx: 'array' } },
];

const PARSER = new URL('parse-worker.ts', import.meta.url);
const MEMORY = new URL('memory-worker.ts', import.meta.url);

/** Each worker checks what its contender delivered, in every round. */
export default async function run(): Promise<Measurement[]> {
  const measurements: Measurement[] = [];
  for (const { work, peer, args } of PARSING) {
    const samples = await interleave(
      ['ctx', peer],
      (name) => enterWorker(startContender(PARSER, [name, ...args])),
      { launches: 2, warmUps: 3, rounds: 12 },
    );
    measurements.push({ work: `${work}, CPU per record`, unit: 'ns', better: 'lower', samples });
  }
  for (const { work, contenders } of GIGABYTES) {
    const samples = await interleave(
      Object.keys(contenders),
      (name) => enterWorker(startContender(MEMORY, [contenders[name] ?? ''], ['--expose-gc'])),
      { launches: 1, warmUps: 0, rounds: 1 },
    );
    const title = `Memory growth, 1 GiB through ${work}`;
    measurements.push({ work: title, unit: 'MB', better: 'lower', samples });
  }
  return measurements;
}
