// Runs the tests on each Node and framework version of matrix.json. Arguments select lanes by name.
import { nodeBinary, type NodeVersion } from '@ctx/testkit/node-binary';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { copyWorkspaces, runTests } from './sandbox.js';
import { npmInstall, ROOT, runChecks } from './shell.js';

interface Lane {
  /** Without it, the Node that runs this script: a native addon is built for that one. */
  node?: NodeVersion;
  /** Exact versions, in place of the lockfile's. */
  install?: Record<string, string>;
  /** Given for a package that needs its install script. */
  buildEnvironment?: Record<string, string>;
  tests: string[];
}

const LANES = JSON.parse(readFileSync(join(import.meta.dirname, 'matrix.json'), 'utf8')) as Record<
  string,
  Lane
>;

async function prepare(name: string, { install = {}, buildEnvironment }: Lane): Promise<string> {
  const folder = join(ROOT, '.cache/matrix', name);
  const manifest = JSON.stringify({ private: true, type: 'module', dependencies: install });
  const stamp = join(folder, `installed-${process.version}.json`);
  if (!existsSync(stamp) || readFileSync(stamp, 'utf8') !== manifest) {
    mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, 'package.json'), manifest);
    const flags = [
      '--no-package-lock',
      '--legacy-peer-deps',
      `--ignore-scripts=${!buildEnvironment}`,
    ];
    await npmInstall(['--prefix', folder, ...flags], { cwd: folder, env: buildEnvironment });
    writeFileSync(stamp, manifest);
  }
  copyWorkspaces(folder);
  for (const workspace of readdirSync(join(folder, 'packages'))) {
    const nested = join(folder, 'packages', workspace, 'node_modules');
    const hidden = Object.keys(install).find((dependency) => existsSync(join(nested, dependency)));
    if (hidden)
      throw new Error(`packages/${workspace} has its own ${hidden}, which hides this lane's.`);
  }
  return folder;
}

async function runLane(name: string, lane: Lane): Promise<string> {
  const folder = await prepare(name, lane);
  const node = lane.node ? nodeBinary(lane.node) : process.execPath;
  const { ok, output, numPassedTests, numPendingTests } = await runTests(folder, node, lane.tests);
  if (!ok || numPassedTests === 0) throw new Error(output);
  return `Node ${lane.node ?? process.versions.node}, ${numPassedTests} passed, ${numPendingTests} skipped`;
}

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(LANES);
await runChecks(
  names.map((name) => {
    const lane = LANES[name];
    if (!lane) throw new Error(`There is no lane ${name}. Use ${Object.keys(LANES).join(', ')}.`);
    return [name, () => runLane(name, lane)];
  }),
);
