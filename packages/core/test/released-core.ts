import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import ts from 'typescript';

/** Version 0.1.0. */
const COMMIT = 'c9cbcfae2309a989833341c8c83bbfb2ee1b7018';
const root = join(import.meta.dirname, '../../..');
const SOURCE = `${COMMIT}:packages/core/src`;

const git = (...args: string[]) => execFileSync('git', args, { cwd: root, encoding: 'utf8' });

/** Why the released core cannot be built here, if it cannot. */
export function missingRelease(): string | undefined {
  if (spawnSync('git', ['cat-file', '-e', SOURCE], { cwd: root }).status === 0) return undefined;
  return `The git history lacks commit ${COMMIT.slice(0, 7)}. Run git fetch --unshallow in a clone.`;
}

/** Builds the released core as CommonJS, and gives its folder, which the caller removes. */
export function buildRelease(): string {
  mkdirSync(join(root, '.cache'), { recursive: true });
  const folder = mkdtempSync(join(root, '.cache/released-core-'));
  writeFileSync(join(folder, 'package.json'), '{ "type": "commonjs" }');
  const compilerOptions = { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2023 };
  for (const file of git('ls-tree', '--full-tree', '--name-only', SOURCE).trim().split('\n')) {
    const { outputText } = ts.transpileModule(git('show', `${SOURCE}/${file}`), {
      compilerOptions,
    });
    writeFileSync(join(folder, `${basename(file, '.ts')}.js`), outputText);
  }
  return folder;
}
