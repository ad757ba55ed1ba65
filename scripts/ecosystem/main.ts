// Tries the set-ups of ecosystem/ on two Nodes, and compares the table in the pitfalls with what
// they did. With --write, rewrites that table. Other arguments select packages by name.
import { nodeBinary, type NodeVersion } from '@ctx/testkit/node-binary';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { ROOT, run, runChecks } from '../shell.js';
import { faultsOf, summary, tally, type Result } from './results.js';
import { withServers } from './servers.js';
import { PAGE, pageWith } from './table.js';

const NODES: NodeVersion[] = ['20', '24'];
const FOLDER = join(ROOT, 'ecosystem');

const { values, positionals: only } = parseArgs({
  options: { write: { type: 'boolean' } },
  allowPositionals: true,
});

async function install(): Promise<void> {
  const lockfile = readFileSync(join(FOLDER, 'package-lock.json'), 'utf8');
  const stamp = join(FOLDER, 'node_modules/installed.json');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === lockfile) return;
  await run('npm', ['ci', '--no-audit', '--no-fund', '--prefer-offline'], { cwd: FOLDER });
  writeFileSync(stamp, lockfile);
}

async function observe(node: NodeVersion, servers: object): Promise<Result[]> {
  const output = join(ROOT, '.cache', `ecosystem-${node}.json`);
  rmSync(output, { force: true });
  await run(nodeBinary(node), ['ecosystem/main.js', JSON.stringify({ servers, only, output })]);
  return JSON.parse(readFileSync(output, 'utf8')) as Result[];
}

function judge(results: Result[]): string {
  const faults = results.flatMap(faultsOf);
  const { setUps, wrong, named } = tally(results);
  if (setUps === 0) faults.push(`There is no set-up for ${only.join(' or ')}.`);
  if (only.length === 0 && named * 5 < wrong * 4) {
    faults.push(`checkLeaks named ${named} of ${wrong}, which is less than four in five.`);
  }
  if (faults.length > 0) throw new Error(faults.join('\n'));
  return summary(results).replace('\n', ' ');
}

async function compareTable(runs: Result[][]): Promise<void> {
  const [page = '', ...others] = await Promise.all(runs.map(pageWith));
  if (others.some((other) => other !== page)) throw new Error('The Nodes give different tables.');
  if (values.write) writeFileSync(PAGE, page);
  if (readFileSync(PAGE, 'utf8') !== page) {
    throw new Error('It differs from this run. Run: npm run test:ecosystem -- --write');
  }
}

mkdirSync(join(ROOT, '.cache'), { recursive: true });
await install();
const runs: Result[][] = [];
await withServers((servers) =>
  runChecks(
    NODES.map((node) => [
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
  await runChecks([['the table in docs/pitfalls.md', () => compareTable(runs)]]);
}
