// npm run release:version: turns the waiting changesets into a new version of all packages.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PUBLIC_PACKAGES, withSiblingRanges, type Manifest } from './packages.js';
import { npmInstall, ROOT, run } from './shell.js';

/** Gives the new manifest. */
function rewrite(folder: string, change: (manifest: Manifest) => Manifest): Manifest {
  const file = join(folder, 'package.json');
  const manifest = change(JSON.parse(readFileSync(file, 'utf8')) as Manifest);
  writeFileSync(file, `${JSON.stringify(manifest, null, 2)}\n`);
  return manifest;
}

console.log(await run('npx', ['--no', 'changeset', 'version']));
// Changesets either leaves a peer's range alone, or makes every minor release a major one.
const [{ version }] = PUBLIC_PACKAGES.map(({ path }) => rewrite(path, withSiblingRanges)) as [
  Manifest,
];
// An install from git gets the root package.
rewrite(ROOT, (manifest) => ({ ...manifest, version }));
await npmInstall(['--package-lock-only', '--ignore-scripts'], {});
console.log(`All packages are at ${version}.`);
