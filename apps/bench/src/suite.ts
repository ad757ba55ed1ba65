// Runs one suite on whichever Node started it, and hands the result to main.ts.
import type { Measurement } from './measurement.js';

const [suite, part] = String(process.argv[2]).split(':');
const { default: run } = (await import(`./${suite}/run.js`)) as {
  default(part?: string): Promise<Measurement[]>;
};
process.send?.(await run(part), () => process.exit());
