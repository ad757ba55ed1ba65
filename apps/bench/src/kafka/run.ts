import { enterWorker, interleave, startContender } from '../contender.js';
import type { Measurement } from '../measurement.js';

const WORKER = new URL('worker.ts', import.meta.url);

const WORK = {
  produce: 'Kafka, produce a message of a batch',
  single: 'Kafka, produce one message with a header',
  consume: 'Kafka, consume a message',
};

export default async function run(): Promise<Measurement[]> {
  const measurements: Measurement[] = [];
  // Each side in processes of its own, so that neither pays for the other's garbage.
  for (const [side, work] of Object.entries(WORK)) {
    const { plain = [], ...gross } = await interleave(
      ['ctx', 'OpenTelemetry', 'plain'],
      (name) => enterWorker(startContender(WORKER, [side, name])),
      { launches: side === 'consume' ? 3 : 1, warmUps: 5, rounds: 12 },
    );
    const net = Object.entries(gross).map(([name, times]): [string, number[]] => [
      name,
      times.map((time, round) => time - (plain[round] ?? NaN)),
    ]);
    measurements.push({
      work,
      unit: 'ns',
      better: 'lower',
      samples: Object.fromEntries(net),
    });
  }
  return measurements;
}
