import { interleave, startContender } from '../contender.js';
import type { Measurement } from '../measurement.js';

export default async function run(): Promise<Measurement[]> {
  const measurements: Measurement[] = [];
  // Each side in processes of its own, so that neither pays for the other's garbage.
  for (const side of ['produce', 'consume']) {
    const { plain = [], ...gross } = await interleave(
      ['ctx', 'OpenTelemetry', 'plain'],
      async (name) => {
        const script = new URL('worker.ts', import.meta.url);
        const { ask, stop } = await startContender(script, [side, name]);
        return { round: ask, stop };
      },
      { launches: side === 'consume' ? 3 : 1, warmUps: 5, rounds: 12 },
    );
    const net = Object.entries(gross).map(([name, times]): [string, number[]] => [
      name,
      times.map((time, round) => time - (plain[round] ?? NaN)),
    ]);
    measurements.push({
      work: `Kafka, ${side} a message`,
      unit: 'ns',
      better: 'lower',
      samples: Object.fromEntries(net),
    });
  }
  return measurements;
}
