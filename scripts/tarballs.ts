// npm run tarballs -- ../my-app/vendor nest: packs the named packages and those of ours that they need.
import { cpSync, existsSync, mkdirSync, readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pack } from './pack.js';
import { PUBLIC_PACKAGES, withSiblings, type Manifest } from './packages.js';

/**
 * pnpm and Yarn look a dependency up in the registry even when the app has its tarball, and `@ctx`
 * is not ours there. npm looks up even an optional peer that is missing. A sibling that is named in
 * `peerDependenciesMeta` alone is looked up by none, and pnpm still links it.
 */
function withoutRegistry(manifest: Manifest): object {
  const dependencies = { ...manifest.dependencies };
  const peerDependencies = { ...manifest.peerDependencies };
  const peerDependenciesMeta = { ...manifest.peerDependenciesMeta };
  for (const name of Object.keys({ ...dependencies, ...peerDependencies })) {
    if (!name.startsWith('@ctx/')) continue;
    delete dependencies[name];
    delete peerDependencies[name];
    peerDependenciesMeta[name] = { optional: true };
  }
  return { ...manifest, dependencies, peerDependencies, peerDependenciesMeta };
}

/** With no version: of two that `ctx-*.tgz` matches, npm may install the older. */
const fileOf = (name: string) => `ctx-${name}.tgz`;

async function vendor([target, ...names]: string[]): Promise<void> {
  if (!target || names.length === 0) {
    throw new Error(
      'Name a folder and packages: npm run tarballs -- ../my-app/vendor express axios',
    );
  }
  // `npm run` starts a script in the root, wherever it was typed.
  const folder = resolve(process.env.INIT_CWD ?? '.', target);
  // They are installed together, so those of an earlier run are packed anew too.
  const earlier = PUBLIC_PACKAGES.filter(({ name }) => existsSync(join(folder, fileOf(name))));
  const versioned =
    existsSync(folder) && readdirSync(folder).find((file) => /^ctx-.*-\d+\..*tgz$/.test(file));
  if (versioned) {
    throw new Error(
      `${folder} has ${versioned}, which would be installed beside the new ones. Remove each such file, and name its package here.`,
    );
  }
  const packages = withSiblings([
    ...names.map((name) => name.replace(/^@ctx\//, '')),
    ...earlier.map(({ name }) => name),
  ]);
  mkdirSync(folder, { recursive: true });
  await pack(packages, withoutRegistry, (name, tarball) => {
    cpSync(tarball, join(folder, fileOf(name)));
    console.log(fileOf(name));
  });
  console.log(`are in ${folder}. Install them all, in one command.`);
}

try {
  await vendor(process.argv.slice(2));
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
