// Installs this folder's packages, and runs its tests on two Nodes.
import { nodeBinary } from '@ctx/testkit/node-binary';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run, runChecks } from '../../scripts/shell.js';

const cwd = import.meta.dirname;
const lockfile = readFileSync(join(cwd, 'package-lock.json'), 'utf8');
const stamp = join(cwd, 'node_modules/installed.json');
if (!existsSync(stamp) || readFileSync(stamp, 'utf8') !== lockfile) {
  await run('npm', ['ci', '--no-audit', '--no-fund', '--prefer-offline'], { cwd });
  writeFileSync(stamp, lockfile);
}

await runChecks(
  ['tracers.test.js', 'pm2.test.js'].flatMap((file) =>
    ['20', '24'].map((node) => [
      `${file} on Node ${node}`,
      async () => /\bpass \d+/.exec(await run(nodeBinary(node), [file], { cwd }))?.[0],
    ]),
  ),
);
