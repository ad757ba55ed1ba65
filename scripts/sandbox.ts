import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
} from 'node:fs';
import { basename, join } from 'node:path';
import { attempt, ROOT } from './shell.js';

/**
 * Copies the workspaces into `folder`, below the checkout. What is installed in `folder` is found
 * first, and everything else in the checkout's own node_modules.
 */
export function copyWorkspaces(folder: string): void {
  const scope = join(folder, 'node_modules/@ctx');
  for (const old of [scope, join(folder, 'packages'), join(folder, 'apps')]) {
    rmSync(old, { recursive: true, force: true });
  }
  mkdirSync(scope, { recursive: true });
  for (const file of readdirSync(ROOT).filter((name) => /^(tsconfig|vitest)\./.test(name))) {
    cpSync(join(ROOT, file), join(folder, file));
  }
  // Some tests run the configuration that a page shows.
  cpSync(join(ROOT, 'docs'), join(folder, 'docs'), { recursive: true });
  for (const group of ['packages', 'apps']) {
    for (const name of readdirSync(join(ROOT, group))) {
      const [from, to] = [join(ROOT, group, name), join(folder, group, name)];
      cpSync(from, to, { recursive: true, filter: (path) => basename(path) !== 'node_modules' });
      const nested = join(from, 'node_modules');
      if (existsSync(nested)) symlinkSync(nested, join(to, 'node_modules'));
      symlinkSync(to, join(scope, name));
    }
  }
}

export interface TestRun {
  ok: boolean;
  output: string;
  numPassedTests: number;
  numFailedTests: number;
  numPendingTests: number;
  testResults: { name: string; assertionResults: { status: string }[] }[];
}

/** Runs the test files that match `filters`, in the checkout or a copy, on the given Node. */
export async function runTests(
  folder: string,
  node: string,
  filters: readonly string[],
): Promise<TestRun> {
  const report = join(ROOT, '.cache', `report-${crypto.randomUUID()}.json`);
  const vitest = join(ROOT, 'node_modules/vitest/vitest.mjs');
  const args = [vitest, 'run', '--reporter=dot', '--reporter=json', `--outputFile.json=${report}`];
  const outcome = await attempt(node, [...args, ...filters], {
    cwd: folder,
    env: { CTX_BROKER_CACHE: join(ROOT, '.cache'), NODE_COMPILE_CACHE: join(ROOT, '.cache/v8') },
  });
  if (!existsSync(report)) throw new Error(outcome.output);
  const results = JSON.parse(readFileSync(report, 'utf8')) as TestRun;
  rmSync(report);
  return { ...results, ...outcome };
}
