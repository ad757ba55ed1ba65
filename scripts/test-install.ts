// Installs what a user would get, outside the checkout, into the apps of install/.
// Arguments select the checks whose names contain them.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type TypeScript from 'typescript';
import { startRegistry } from './install-registry.js';
import { PUBLIC_PACKAGES, withSiblings } from './packages.js';
import { attempt, npmInstall, ROOT, run, runChecks } from './shell.js';

const NEEDED =
  /^package\/(package\.json|README\.md|LICENSE|bin\/[\w-]+\.js|dist\/[\w-]+\.(c?js|d\.c?ts))$/;
const FRAMEWORKS = [
  'express',
  'koa',
  'fastify',
  'axios',
  'kafkajs',
  '@grpc/grpc-js',
  'amqplib',
  'bullmq',
  'ws',
  '@nestjs/core',
  '@nestjs/microservices',
];
// Nest 12 is ESM only. To require() it, as to require() our types for it, takes TypeScript 5.8.
const REQUIRES_ESM = 1479;
const env = { METADATA_FIELDS: 'tenant-id' };
const scratch = mkdtempSync(join(tmpdir(), 'ctx-install-'));

/** Runs `make` at the first call only, as not every selection of checks needs it. */
function lazily<T>(make: () => Promise<T>): () => Promise<T> {
  let made: Promise<T> | undefined;
  return () => (made ??= make());
}

const filesIn = (folder: string) => readdirSync(folder).map((file) => join(folder, file));

/** As `npm pack` makes them, and so as they would be published. */
const packed = lazily(async () => {
  const folder = mkdtempSync(join(scratch, 'packed-'));
  const paths = PUBLIC_PACKAGES.map(({ path }) => path);
  await run('npm', ['pack', '--pack-destination', folder, ...paths]);
  return filesIn(folder);
});

async function published(...names: string[]): Promise<string[]> {
  const files = await packed();
  return names.map((name) => files.find((file) => file.includes(`/ctx-${name}-`)) ?? name);
}

const publishedWithSiblings = (...names: string[]) =>
  published(...withSiblings(names).map(({ name }) => name));

/** As the README has them made: in the app's own folder. */
async function vendored(cwd: string, ...names: string[]): Promise<string[]> {
  await run('npx', ['tsx', 'scripts/tarballs.ts', join(cwd, 'vendor'), ...names]);
  return readdirSync(join(cwd, 'vendor')).map((file) => `./vendor/${file}`);
}

/** The environment in which `pnpm` and `yarn` exist, use npm's registry, and look for no update. */
const managers = lazily(async () => {
  const cwd = mkdtempSync(join(scratch, 'managers-'));
  await npmInstall(['--prefix', cwd, '--ignore-scripts', 'pnpm@10', 'yarn@1'], { cwd });
  return {
    ...env,
    PATH: `${join(cwd, 'node_modules/.bin')}${delimiter}${process.env.PATH}`,
    YARN_REGISTRY: (await run('npm', ['config', 'get', 'registry'], { cwd })).trim(),
    // Yarn takes a tarball of the same name and version from its cache.
    YARN_CACHE_FOLDER: join(cwd, 'cache'),
    YARN_DISABLE_SELF_UPDATE_CHECK: 'true',
    npm_config_update_notifier: 'false',
  };
});

// Stands for the registry of the scope in every app. It has nothing, and notes who asks for what.
const asked: string[] = [];
const registry = createServer((request, response) => {
  asked.push(decodeURIComponent(request.url ?? ''));
  response.writeHead(404).end('{}');
});
await once(registry.listen(0, '127.0.0.1'), 'listening');
const askedBy = (name: string) => asked.filter((path) => path.startsWith(`/${name}/`));

function newApp(name: string): string {
  const cwd = join(scratch, name);
  const { port } = registry.address() as AddressInfo;
  mkdirSync(cwd, { recursive: true });
  writeFileSync(join(cwd, '.npmrc'), `@ctx:registry=http://127.0.0.1:${port}/${name}/\n`);
  writeFileSync(join(cwd, 'package.json'), '{ "private": true }');
  return cwd;
}

function copyApp(app: string, name = app): string {
  const cwd = newApp(name);
  cpSync(join(import.meta.dirname, 'install', app), cwd, { recursive: true });
  return cwd;
}

async function checkTarball(name: string): Promise<void> {
  const [tarball = ''] = await published(name);
  const files = (await run('tar', ['-tzf', tarball])).trim().split('\n');
  assert.deepEqual(
    files.filter((file) => !NEEDED.test(file)),
    [],
  );
  for (const file of ['README.md', 'LICENSE'])
    assert(files.includes(`package/${file}`), `${file} is missing`);
  await run('npx', ['publint', 'run', '--strict', tarball]);
  await run('npx', ['attw', '--no-definitely-typed', tarball]);
}

async function testApp(cwd: string, sources: string[], frameworks: string[]): Promise<void> {
  await npmInstall(sources, { cwd });
  const installed = FRAMEWORKS.filter((name) => existsSync(join(cwd, 'node_modules', name)));
  assert.deepEqual(installed, frameworks);
  await run('npm', ['test'], { cwd, env });
}

/** The Express app again, on the last commit, through the root package. */
async function testFromGit(): Promise<void> {
  const cwd = copyApp('express-esm', 'from-git');
  const main = join(cwd, 'src/main.ts');
  writeFileSync(main, readFileSync(main, 'utf8').replaceAll("'@ctx/", "'ctx/"));
  await testApp(cwd, [`git+${pathToFileURL(ROOT).href}`], ['express', 'axios']);
  for (const entry of [
    'core/adapter',
    'core/testing',
    'koa',
    'fastify',
    'fetch',
    'kafkajs',
    'grpc',
    'amqplib',
    'node',
    'streams',
    'gateway',
  ]) {
    await run('node', ['-e', `require('ctx/${entry}'); import('ctx/${entry}')`], { cwd });
  }
  await run('npx', ['--no', '--', 'ctx-gateway', '--help'], { cwd });
  assert.deepEqual(askedBy('from-git'), []);
}

/** The README's install command, as the first thing that runs in a clone of the last commit. */
async function testFreshClone(): Promise<void> {
  const cwd = join(scratch, 'clone');
  await run('git', ['clone', '--quiet', ROOT, cwd]);
  await run('npm', ['run', 'tarballs', '--', '../from-clone', 'express'], { cwd });
  const files = readdirSync(join(scratch, 'from-clone'));
  assert.deepEqual(files.sort(), ['ctx-core.tgz', 'ctx-express.tgz']);
}

async function testGateway(): Promise<void> {
  const cwd = newApp('gateway');
  await npmInstall(await publishedWithSiblings('gateway'), { cwd });
  await run('npx', ['--no', '--', 'ctx-gateway', '--help'], { cwd });
}

async function testJest(): Promise<void> {
  const cwd = copyApp('nest-jest');
  await testApp(cwd, await publishedWithSiblings('nest'), ['express', '@nestjs/core']);
  await npmInstall(['@nestjs/axios@4.0.1', '@nestjs/microservices@11.2.12', 'axios@1.22.0'], {
    cwd,
  });
  await run('npm', ['run', 'test:mocks'], { cwd, env });
}

/** The same tests as CommonJS, and then as ESM. */
async function testRunners(): Promise<void> {
  const cwd = copyApp('test-runners');
  await testApp(cwd, await published('core'), []);
  await run('npm', ['pkg', 'set', 'type=module'], { cwd });
  await run('npm', ['run', 'test:esm'], { cwd, env });
}

async function testBundles(entry: string, peers: string[]): Promise<void> {
  const cwd = copyApp('nest-bundles', entry);
  await npmInstall([...(await publishedWithSiblings('nest')), ...peers], { cwd });
  await run('node', ['bundle.js', `${entry}.js`, join(scratch, `bundles-${entry}`)], { cwd, env });
}

/** The README's way, with the two packages that have siblings. */
async function testManager(manager: string, ...install: string[]): Promise<void> {
  const options = { cwd: copyApp('any-manager', manager), env: await managers() };
  const tarballs = await vendored(options.cwd, 'nest', 'gateway');
  await run(manager, [...install, ...tarballs], options);
  await run(manager, ['run', 'test'], options);

  // A tarball whose siblings were forgotten: only the published kind sends the manager asking.
  const alone = async (name: string, tarball = '') => {
    const cwd = newApp(`${manager}-${name}`);
    await attempt(manager, [...install, tarball], { ...options, cwd });
    return askedBy(`${manager}-${name}`);
  };
  const gateway = filesIn(join(options.cwd, 'vendor')).find((file) => /ctx-gateway\./.test(file));
  assert.deepEqual([...askedBy(manager), ...(await alone('vendored', gateway))], []);
  assert.notDeepEqual(await alone('published', ...(await published('gateway'))), []);
}

/** The README's two lines again, in an app that has an older version. */
async function testUpgrade(manager: string, ...install: string[]): Promise<void> {
  const cwd = newApp(`${manager}-upgrade`);
  const options = { cwd, env: await managers() };
  const [old, vendor] = [join(scratch, `${manager}-old`), join(cwd, 'vendor')];
  for (const folder of [old, vendor]) mkdirSync(folder);
  const names = ['core', 'streams'];
  for (const name of names) {
    const manifest = { name: `@ctx/${name}`, version: '0.0.1' };
    writeFileSync(join(old, 'package.json'), JSON.stringify(manifest));
    await run('npm', ['pack', '--silent'], { cwd: old });
    cpSync(join(old, `ctx-${name}-0.0.1.tgz`), join(vendor, `ctx-${name}.tgz`));
  }
  await run(
    manager,
    [...install, ...readdirSync(vendor).map((file) => `./vendor/${file}`)],
    options,
  );
  await run(manager, [...install, ...(await vendored(cwd, 'core'))], options);
  for (const name of names)
    assert.ok(existsSync(join(cwd, 'node_modules/@ctx', name, 'dist')), name);
}

async function testWorkspace(): Promise<void> {
  const options = { cwd: copyApp('pnpm-workspace'), env: await managers() };
  const api = join(options.cwd, 'api');
  await run('pnpm', ['add', ...(await vendored(api, 'nest'))], { ...options, cwd: api });
  await run('pnpm', ['install', '--prefer-offline'], options);
  await run('pnpm', ['run', 'test'], options);
  assert.deepEqual(askedBy('pnpm-workspace'), []);
}

/** Publishes to Verdaccio, and installs from there by name, as a company would. */
async function testRegistry(): Promise<void> {
  const publish = ['--import', 'tsx', 'scripts/publish.ts'];
  const refusal = await attempt(process.execPath, publish);
  assert(!refusal.ok && refusal.output.includes('Name the registry'), refusal.output);

  const { url, signedIn, stop } = await startRegistry(join(scratch, 'verdaccio'));
  try {
    const output = await run(process.execPath, [...publish, url], { env: signedIn });
    assert.equal(output.match(/is published/g)?.length, PUBLIC_PACKAGES.length, output);
    const { manifest } = withSiblings(['core'])[0] ?? assert.fail();
    const range = await run('npm', [
      'view',
      '@ctx/nest',
      'peerDependencies.@ctx/core',
      `--@ctx:registry=${url}`,
    ]);
    assert(range.includes(`^${manifest.version}`), range);

    for (const [manager, add] of [
      ['npm', 'install'],
      ['pnpm', 'add'],
    ] as const) {
      const apps = [
        [
          copyApp('by-name', `express-by-${manager}`),
          'express.mjs',
          '@ctx/express',
          'express@5.3.0',
        ],
        [copyApp('any-manager', `nest-by-${manager}`), 'main.cjs', '@ctx/nest'],
      ] as const;
      for (const [cwd, main, ...names] of apps) {
        const options = { cwd, env: { ...(await managers()), npm_config_audit: 'false' } };
        writeFileSync(join(cwd, '.npmrc'), `${output.trim().split('\n').at(-1)}\n`);
        await run(manager, [add, '@ctx/core', ...names], options);
        await run('node', [main], options);
      }
    }
  } finally {
    await stop();
  }
}

async function testTypes(): Promise<string> {
  const cwd = copyApp('types');
  await testApp(cwd, await publishedWithSiblings('fetch'), []);

  // Every entry point, beside the checkout's frameworks, whose own types may need a later compiler.
  const oldest = createRequire(join(cwd, 'main.ts'))('typescript') as typeof TypeScript;
  const roots = PUBLIC_PACKAGES.flatMap(({ path }) => filesIn(join(path, 'dist'))).filter((file) =>
    /\.d\.c?ts$/.test(file),
  );
  const program = oldest.createProgram(roots, {
    module: oldest.ModuleKind.Node16,
    target: oldest.ScriptTarget.ES2022,
    strict: true,
    typeRoots: [join(ROOT, 'node_modules/@types')],
    types: ['node'],
  });
  const problems = roots.flatMap((root) => {
    const file = program.getSourceFile(root);
    return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)]
      .filter(({ code }) => code !== REQUIRES_ESM || !root.includes('/nest/dist/'))
      .map(
        ({ messageText }) => `${root}: ${oldest.flattenDiagnosticMessageText(messageText, ' ')}`,
      );
  });
  assert.deepEqual(problems, []);
  return oldest.version;
}

const app = (name: string, packages: string[], frameworks: string[]) => async () =>
  testApp(copyApp(name), await publishedWithSiblings(...packages), frameworks);

type Check = [name: string, check: () => Promise<unknown>];
const NEST_PEERS = ['@nestjs/axios@12.0.2', '@nestjs/microservices@12.6.3', 'axios@1.22.0'];
const CHECKS: Check[] = [
  ['from git', testFromGit],
  ['tarballs from a fresh clone', testFreshClone],
  ['from a registry', testRegistry],
  ['Nest with Jest', testJest],
  ['checkIsolation under Jest, Vitest and node:test', testRunners],
  ['Nest bundled with its peers', () => testBundles('with-peers', NEST_PEERS)],
  ['Nest bundled without its peers', () => testBundles('without-peers', [])],
  ['installed by npm', () => testManager('npm', 'install', '--no-audit', '--prefer-offline')],
  ['installed by pnpm', () => testManager('pnpm', 'add', '--prefer-offline')],
  ['installed by Yarn 1', () => testManager('yarn', 'add')],
  ['upgraded by npm', () => testUpgrade('npm', 'install', '--no-audit', '--prefer-offline')],
  ['upgraded by pnpm', () => testUpgrade('pnpm', 'add', '--prefer-offline')],
  ['pnpm workspace', testWorkspace],
  ['oldest TypeScript', testTypes],
  ['Express, ESM', app('express-esm', ['express', 'axios'], ['express', 'axios'])],
  ['Koa, CommonJS', app('koa-commonjs', ['koa', 'fetch'], ['koa'])],
  ['ctx-gateway', testGateway],
  ...PUBLIC_PACKAGES.map(({ name }): Check => [`tarball of ${name}`, () => checkTarball(name)]),
];

const words = process.argv.slice(2);
const unknown = words.find((word) => !CHECKS.some(([name]) => name.includes(word)));
if (unknown) {
  console.error(
    `No check has "${unknown}" in its name:\n${CHECKS.map(([name]) => name).join('\n')}`,
  );
  process.exitCode = 1;
} else {
  await runChecks(
    CHECKS.filter(([name]) => words.length === 0 || words.some((word) => name.includes(word))),
  );
}
registry.close();
if (process.exitCode && !unknown) console.log(`The apps are in ${scratch}`);
else rmSync(scratch, { recursive: true });
