// Tries the set-ups on two Nodes, and compares the tables in docs/ecosystem.md with what they did.
// That page explains the arguments.
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { nodeBinary, type NodeVersion } from '../../packages/testkit/src/fixtures/node-binary.js';
import { ROOT, run, runChecks } from '../../scripts/shell.js';
import { buildHeavyApps, install } from './prepare.js';
import { faultsOf, summary, tally, type Result } from './results.js';
import { withServers } from './servers.js';
import { PAGE, pageWith } from './table.js';

const NODES: NodeVersion[] = ['20', '24'];

const { values, positionals: only } = parseArgs({
  options: {
    write: { type: 'boolean' },
    heavy: { type: 'boolean' },
    repeat: { type: 'string', default: '1' },
    node: { type: 'string' },
  },
  allowPositionals: true,
});
const { heavy = false } = values;
const repeat = Number(values.repeat);
if (!Number.isInteger(repeat) || repeat < 1) throw new Error('--repeat takes a number, 1 or more.');
const nodes = NODES.filter((node) => node === (values.node ?? node));
if (nodes.length === 0) throw new Error(`--node takes ${NODES.join(' or ')}.`);

async function observe(node: NodeVersion, servers: object): Promise<Result[]> {
  const output = join(ROOT, '.cache', `ecosystem-${node}.json`);
  rmSync(output, { force: true });
  const task = JSON.stringify({ servers, only, heavy, repeat, output });
  await run(nodeBinary(node), ['ecosystem/harness/observe.js', task]);
  return JSON.parse(readFileSync(output, 'utf8')) as Result[];
}

function judge(results: Result[]): string {
  const faults = results.flatMap(faultsOf);
  const { setUps, checked, byLeaks } = tally(results);
  if (setUps === 0) faults.push(`There is no set-up for ${only.join(' or ')}. Some need --heavy.`);
  if (only.length === 0 && byLeaks * 5 < checked * 4) {
    faults.push(`checkLeaks named ${byLeaks} of ${checked}, which is less than four in five.`);
  }
  if (faults.length > 0) throw new Error(faults.join('\n'));
  return summary(results).replace('\n', ' ');
}

async function compareTable(runs: Result[][]): Promise<void> {
  const [page = '', ...others] = await Promise.all(runs.map(pageWith));
  if (others.some((other) => other !== page)) throw new Error('The Nodes give different tables.');
  if (values.write) writeFileSync(PAGE, page);
  if (readFileSync(PAGE, 'utf8') !== page) {
    throw new Error('They differ from this run. Run it again with --write.');
  }
}

mkdirSync(join(ROOT, '.cache'), { recursive: true });
await install(heavy);
if (heavy) await buildHeavyApps();
const runs: Result[][] = [];
await withServers((servers) =>
  runChecks(
    nodes.map((node) => [
      `Node ${node}`,
      async () => {
        const results = await observe(node, servers);
        runs.push(results);
        return judge(results);
      },
    ]),
  ),
);
if (only.length === 0 && !process.exitCode) {
  await runChecks([['the tables in docs/ecosystem.md', () => compareTable(runs)]]);
}
