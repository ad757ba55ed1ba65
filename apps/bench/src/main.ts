import { fork } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { cpus, totalmem, type } from 'node:os';
import { parseArgs } from 'node:util';
import { format } from 'prettier';
import { nodeBinary, type NodeVersion } from '../../../scripts/node-binary.js';
import { chart } from './chart.js';
import type { Measurement } from './measurement.js';
import { summarise, type Results, type Summary } from './statistics.js';
import { table } from './table.js';

const SUITES = ['calls', 'clients', 'kafka', 'http', 'streams', 'gateway'];
const USAGE = `Usage: npm run bench -- [--node 20|22|24|26]… [suite]…, or npm run bench -- --write
Suites: ${SUITES.join(', ')}, or one of http:express, http:koa, http:nest, http:axios.
--write runs them all and updates docs/performance.md and its chart.`;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    node: { type: 'string', multiple: true, default: ['20', '24'] },
    write: { type: 'boolean' },
    help: { type: 'boolean' },
  },
});
const known = (suite: string) =>
  SUITES.includes(suite) || /^http:(express|koa|nest|axios)$/.test(suite);
const wrong = !positionals.every(known) || !values.node.every((major) => /^2[0246]$/.test(major));
if (values.help || wrong || (values.write && positionals.length > 0)) {
  console.error(USAGE);
  process.exit(values.help ? 0 : 2);
}

async function runSuite(execPath: string, suite: string): Promise<Summary[]> {
  const child = fork(new URL('suite.ts', import.meta.url), [suite], {
    execPath,
    execArgv: ['--import', 'tsx'],
  });
  let measurements: Measurement[] | undefined;
  child.on('message', (message) => (measurements = message as Measurement[]));
  await once(child, 'close');
  if (!measurements) throw new Error(`The suite ${suite} failed; its output is above.`);
  return measurements.map(summarise);
}

const results: Results = {
  hardware: `${cpus().length} cores of ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB, ${type()}`,
  byNode: {},
};
for (const major of values.node) {
  const binary = nodeBinary(major as NodeVersion);
  for (const suite of positionals.length ? positionals : SUITES) {
    console.error(`Node ${major}: ${suite}`);
    (results.byNode[major] ??= []).push(...(await runSuite(binary, suite)));
  }
}

const report = await format(`Measured on ${results.hardware}.\n\n${table(results)}`, {
  parser: 'markdown',
});
console.log(report);

if (values.write) {
  const page = new URL('../../../docs/performance.md', import.meta.url);
  const between = /(?<=<!-- results -->\n\n).*(?=\n<!-- end of results -->)/s;
  writeFileSync(
    page,
    readFileSync(page, 'utf8').replace(between, () => report),
  );
  writeFileSync(new URL('images/performance.svg', page), chart(results));
}
