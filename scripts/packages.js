import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const folder = join(import.meta.dirname, '../packages');

/** The published packages. `entries` are their import paths without the scope: `core/adapter`. */
export const PUBLIC_PACKAGES = readdirSync(folder).flatMap((name) => {
  const path = join(folder, name);
  /** @type {{ private?: boolean, exports: object }} */
  const manifest = JSON.parse(readFileSync(join(path, 'package.json'), 'utf8'));
  const entries = Object.keys(manifest.exports)
    .filter((subpath) => subpath !== './package.json')
    .map((subpath) => name + subpath.slice(1));
  return manifest.private ? [] : [{ name, path, entries }];
});
