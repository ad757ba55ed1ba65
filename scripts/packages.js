import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const folder = join(import.meta.dirname, '../packages');

/**
 * @typedef {object} Manifest
 * @property {string} version
 * @property {boolean} [private]
 * @property {object} exports
 * @property {string[]} files
 * @property {Record<string, string>} [dependencies]
 * @property {Record<string, string>} [peerDependencies]
 * @property {Record<string, { optional: boolean }>} [peerDependenciesMeta]
 */

/** The published packages. `entries` are their import paths without the scope: `core/adapter`. */
export const PUBLIC_PACKAGES = readdirSync(folder).flatMap((name) => {
  const path = join(folder, name);
  /** @type {Manifest} */
  const manifest = JSON.parse(readFileSync(join(path, 'package.json'), 'utf8'));
  const entries = Object.keys(manifest.exports)
    .filter((subpath) => subpath !== './package.json')
    .map((subpath) => name + subpath.slice(1));
  return manifest.private ? [] : [{ name, path, entries, manifest }];
});

/**
 * The named packages, and all of ours that they need.
 *
 * @param {string[]} names Without the scope: `nest`.
 */
export function withSiblings(names) {
  const needed = new Set(names);
  for (const name of needed) {
    const found = PUBLIC_PACKAGES.find((each) => each.name === name);
    if (!found) {
      const known = PUBLIC_PACKAGES.map((each) => each.name).join(', ');
      throw new Error(`There is no package "${name}". Use ${known}.`);
    }
    const { dependencies, peerDependencies, peerDependenciesMeta } = found.manifest;
    for (const other of Object.keys({ ...dependencies, ...peerDependencies })) {
      const isNeeded = other.startsWith('@ctx/') && !peerDependenciesMeta?.[other]?.optional;
      if (isNeeded) needed.add(other.slice('@ctx/'.length));
    }
  }
  return PUBLIC_PACKAGES.filter(({ name }) => needed.has(name));
}

/**
 * All packages share one version, and each is tested only beside the others of that version. Its
 * range of another package of ours therefore starts there.
 *
 * @param {Manifest} manifest
 * @returns {Manifest}
 */
export function withSiblingRanges(manifest) {
  const result = structuredClone(manifest);
  for (const ranges of [result.dependencies ?? {}, result.peerDependencies ?? {}]) {
    for (const name in ranges) if (name.startsWith('@ctx/')) ranges[name] = `^${manifest.version}`;
  }
  return result;
}
