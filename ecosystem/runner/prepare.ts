import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../../scripts/shell.js';

const cwd = join(import.meta.dirname, '..');

/** The heavy packages are the manifest's devDependencies, so that a usual run can omit them. */
export async function install(heavy: boolean): Promise<void> {
  const lockfile = readFileSync(join(cwd, 'package-lock.json'), 'utf8');
  const stamp = join(cwd, 'node_modules/installed.json');
  const isCurrent = existsSync(stamp) && readFileSync(stamp, 'utf8') === lockfile;
  if (isCurrent && (!heavy || existsSync(join(cwd, 'node_modules/next/package.json')))) return;
  const dev = heavy ? '--include=dev' : '--omit=dev';
  await run('npm', ['ci', dev, '--no-audit', '--no-fund', '--prefer-offline'], { cwd });
  writeFileSync(stamp, lockfile);
}

export async function buildHeavyApps(): Promise<void> {
  const env = {
    CHECKPOINT_DISABLE: '1',
    NEXT_TELEMETRY_DISABLED: '1',
    // Any file will do. It keeps Prisma from downloading an engine that `generate` does not use.
    PRISMA_SCHEMA_ENGINE_BINARY: process.execPath,
  };
  const npx = (...args: string[]) => run('npx', ['--no', '--', ...args], { cwd, env });
  await npx('prisma', 'generate', '--schema', 'apps/prisma/schema.prisma');
  await npx('next', 'build', 'apps/next');
}
