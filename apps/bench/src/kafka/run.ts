import { interleave, startContender } from '../contender.js';
import type { Measurement } from '../measurement.js';

export default async function run(): Promise<Measurement[]> {
  const { plain = [], ...turns } = await interleave(
    ['ctx', 'OpenTelemetry', 'plain'],
    async (name) => {
      const { ask, stop } = await startContender(new URL('worker.ts', import.meta.url), [name]);
      return { round: ask, stop };
    },
    { launches: 3, warmUps: 8, rounds: 16 },
  );
  return ['produce', 'consume'].map((side, parity) => ({
    work: `Kafka, ${side} a message`,
    unit: 'ns',
    better: 'lower',
    samples: Object.fromEntries(
      Object.entries(turns).map(([name, all]) => [
        name,
        all.map((time, n) => time - (plain[n] ?? NaN)).filter((_, n) => n % 2 === parity),
      ]),
    ),
  }));
}
