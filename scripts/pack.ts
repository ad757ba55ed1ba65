import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Manifest, PUBLIC_PACKAGES } from './packages.js';
import { run } from './shell.js';

/**
 * Packs `packages`, each with the manifest that `change` makes of its own, and hands each tarball to
 * `take` in turn. The tarballs are gone afterwards.
 */
export async function pack(
  packages: typeof PUBLIC_PACKAGES,
  change: (manifest: Manifest) => object,
  take: (name: string, tarball: string) => unknown,
): Promise<void> {
  const stage = mkdtempSync(join(tmpdir(), 'ctx-pack-'));
  try {
    for (const { name, path, manifest } of packages) {
      for (const file of [...manifest.files, 'README.md', 'LICENSE']) {
        cpSync(join(path, file), join(stage, name, file), { recursive: true });
      }
      const text = JSON.stringify({ ...change(manifest), devDependencies: undefined }, null, 2);
      writeFileSync(join(stage, name, 'package.json'), `${text}\n`);
    }
    const sources = packages.map(({ name }) => `./${name}`);
    await run('npm', ['pack', '--silent', ...sources], { cwd: stage });
    for (const { name, manifest } of packages) {
      await take(name, join(stage, `ctx-${name}-${manifest.version}.tgz`));
    }
  } finally {
    rmSync(stage, { recursive: true });
  }
}
