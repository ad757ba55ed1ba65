// Installs when the lockfile has changed, then builds. Runs before any dependency exists.
import { spawnSync } from 'node:child_process';
import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';

const root = join(import.meta.dirname, '..');
const quiet = process.argv.includes('--quiet');
const packagesOnly = process.argv.includes('--packages');
// npm's `prepare` step is part of an install, so it must not start another.
const isInstalling = process.env.npm_lifecycle_event === 'prepare';
const env = { ...process.env, TURBO_TELEMETRY_DISABLED: '1', TURBO_NO_UPDATE_NOTIFIER: '1' };

/**
 * @param {string} command
 * @param {boolean} silent Show the output only after a failure.
 */
function run(command, silent) {
  const result = spawnSync(command, {
    cwd: root,
    env,
    shell: true,
    stdio: silent ? 'pipe' : 'inherit',
  });
  if (result.status === 0) return;
  if (silent) process.stderr.write(Buffer.concat([result.stdout, result.stderr]));
  process.exit(result.status ?? 1);
}

function isInstalled() {
  const marker = join(root, 'node_modules/.package-lock.json');
  const lockfile = join(root, 'package-lock.json');
  // npm writes both files in one install, in either order.
  return existsSync(marker) && statSync(marker).mtimeMs > statSync(lockfile).mtimeMs - 5000;
}

if (!isInstalling && !isInstalled()) {
  console.error('Installing dependencies…');
  run('npm ci --include=dev --ignore-scripts --no-audit --no-fund', false);
}
const filter = packagesOnly ? ' "--filter=./packages/*"' : '';
run(`npm exec --no -- turbo run build --output-logs=errors-only${filter}`, quiet);
