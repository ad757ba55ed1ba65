import { nodeBinary, type NodeVersion } from '@ctx/testkit/node-binary';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { cpus, totalmem, type } from 'node:os';
import { parseArgs } from 'node:util';
import { format } from 'prettier';
import { chart } from './chart.js';
import { APPS } from './http/apps.js';
import { forget, keep, recall } from './kept.js';
import type { Measurement } from './measurement.js';
import { summarise, type Results } from './statistics.js';
import { leadTable, table } from './table.js';

const SUITES = [
  ...Object.keys(APPS).map((app) => `http:${app}`),
  ...['grpc', 'calls', 'clients', 'kafka', 'streams', 'gateway', 'instructions'],
];
const USAGE = `Usage: npm run bench -- [--node 20|22|24|26]… [--resume] [--write | --launches N] [suite]…
Suites: ${SUITES.join(', ')}; or http for all of those.
Each suite's results are kept in .cache/bench.
--resume      runs only the suites that have no kept results.
--write       then updates docs/performance.md and its chart from the kept results of all suites.
--launches N  starts each contender N times, for a quicker or a steadier look. Nothing is kept.`;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    node: { type: 'string', multiple: true, default: ['20', '24'] },
    write: { type: 'boolean' },
    resume: { type: 'boolean' },
    launches: { type: 'string' },
    help: { type: 'boolean' },
  },
});
const named = (name: string) => SUITES.filter((suite) => `${suite}:`.startsWith(`${name}:`));
const isTrial = values.launches !== undefined;
const wrong =
  positionals.some((name) => named(name).length === 0) ||
  !values.node.every((major) => /^2[0246]$/.test(major)) ||
  (isTrial && (values.write || values.resume || !/^[1-9]\d*$/.test(values.launches ?? '')));
if (values.help || wrong) {
  console.error(USAGE);
  process.exit(values.help ? 0 : 2);
}

const chosen = positionals.length ? [...new Set(positionals.flatMap(named))] : SUITES;
const hardware = `${cpus().length} cores of ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB, ${type()}`;

async function measure(node: string, suite: string): Promise<Measurement[] | undefined> {
  const start = performance.now();
  const child = fork(new URL('suite.ts', import.meta.url), [suite], {
    execPath: nodeBinary(node as NodeVersion),
    execArgv: ['--import', 'tsx'],
    env: { ...process.env, BENCH_LAUNCHES: values.launches },
  });
  let measurements: Measurement[] | undefined;
  child.on('message', (message) => (measurements = message as Measurement[]));
  await once(child, 'close');
  const seconds = Math.round((performance.now() - start) / 1000);
  console.error(`Node ${node}, ${suite}: ${measurements ? `${seconds} s` : 'failed; see above'}`);
  if (measurements?.length && !isTrial) keep(node, suite, { hardware, measurements });
  return measurements;
}

function reuse(node: string, suite: string): Measurement[] | undefined {
  const kept = recall(node, suite);
  if (kept?.hardware !== hardware) return undefined;
  console.error(`Node ${node}, ${suite}: kept from ${kept.commit}`);
  return kept.measurements;
}

// All at once, so that what a broken-off run did not reach cannot pass for part of it.
if (!values.resume && !isTrial) {
  for (const node of values.node) for (const suite of chosen) forget(node, suite);
}

const results: Results = { hardware, byNode: {} };
const missing: string[] = [];
for (const node of values.node) {
  for (const suite of values.write ? SUITES : chosen) {
    let measurements = isTrial ? undefined : reuse(node, suite);
    if (chosen.includes(suite)) measurements ??= await measure(node, suite);
    // A suite that lacks its tool gives no rows, and the page must not lose them.
    if (!measurements || (values.write && !measurements.length))
      missing.push(`${suite} on Node ${node}`);
    (results.byNode[node] ??= []).push(...(measurements ?? []).map(summarise));
  }
}

const markdown = (text: string) => format(text, { parser: 'markdown' });
const lead = await markdown(leadTable(results));
const full = await markdown(`Measured on ${hardware}.\n\n${table(results)}`);
console.log(`${lead}\n${full}`);

if (missing.length > 0) {
  console.error(`No results for ${missing.join(', ')}. --resume runs what is missing.`);
  process.exitCode = 1;
} else if (values.write) {
  const page = new URL('../../../docs/performance.md', import.meta.url);
  writeFileSync(page, fill(fill(readFileSync(page, 'utf8'), 'summary', lead), 'results', full));
  writeFileSync(new URL('images/performance.svg', page), chart(results));
}

function fill(page: string, mark: string, content: string): string {
  const [open, close] = [`<!-- ${mark} -->`, `<!-- end of ${mark} -->`];
  const between = new RegExp(`${open}.*${close}`, 's');
  if (!between.test(page)) throw new Error(`docs/performance.md needs ${open} and ${close}.`);
  return page.replace(between, () => `${open}\n\n${content}\n${close}`);
}
