// npm run tarballs -- ../my-app/vendor nest: packs the named packages and those of ours that they need.
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { PUBLIC_PACKAGES, withSiblings, type Manifest } from './packages.js';
import { run } from './shell.js';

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
  return {
    ...manifest,
    dependencies,
    peerDependencies,
    peerDependenciesMeta,
    devDependencies: undefined,
  };
}

/** With no version: of two that `ctx-*.tgz` matches, npm may install the older. */
const fileOf = (name: string) => `ctx-${name}.tgz`;

async function pack([target, ...names]: string[]): Promise<void> {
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
  const stage = mkdtempSync(join(tmpdir(), 'ctx-tarballs-'));
  try {
    for (const { name, path, manifest } of packages) {
      for (const file of [...manifest.files, 'README.md', 'LICENSE']) {
        cpSync(join(path, file), join(stage, name, file), { recursive: true });
      }
      const text = JSON.stringify(withoutRegistry(manifest), null, 2);
      writeFileSync(join(stage, name, 'package.json'), `${text}\n`);
    }
    const sources = packages.map(({ name }) => `./${name}`);
    const packed = await run('npm', ['pack', '--silent', ...sources], { cwd: stage });
    for (const file of packed.trim().split(/\s+/)) {
      const plain = fileOf(file.replace(/^ctx-|-\d+\..*$/g, ''));
      cpSync(join(stage, file), join(folder, plain));
      console.log(plain);
    }
    console.log(`are in ${folder}. Install them all, in one command.`);
  } finally {
    rmSync(stage, { recursive: true });
  }
}

try {
  await pack(process.argv.slice(2));
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
