import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';

/** Runs a recipe as a reader would, and gives the lines that it printed. */
export async function run(recipe) {
  const main = join(import.meta.dirname, '../src', recipe, 'main.ts');
  const { stdout } = await promisify(execFile)(process.execPath, ['--import', 'tsx', main], {
    cwd: import.meta.dirname,
    timeout: 100_000,
  });
  return stdout.trimEnd().split('\n');
}
