// Installs what a user would get, outside the checkout, into the apps of install/.
import assert from 'node:assert/strict';
import {
  cpSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { PUBLIC_PACKAGES } from './packages.js';
import { npmInstall, ROOT, run, runChecks } from './shell.js';

const NEEDED =
  /^package\/(package\.json|README\.md|LICENSE|bin\/[\w-]+\.js|dist\/[\w-]+\.(c?js|d\.c?ts))$/;
const FRAMEWORKS = [
  'express',
  'koa',
  'fastify',
  'axios',
  'kafkajs',
  'ws',
  '@nestjs/core',
  '@nestjs/microservices',
];
const env = { METADATA_FIELDS: 'tenant-id' };

const scratch = mkdtempSync(join(tmpdir(), 'ctx-install-'));
await run('npm', [
  'pack',
  '--pack-destination',
  scratch,
  ...PUBLIC_PACKAGES.map(({ path }) => path),
]);
const tarballs = readdirSync(scratch);
const tarball = (name: string) =>
  join(scratch, tarballs.find((file) => file.startsWith(`ctx-${name}-`)) ?? name);

async function checkTarball(name: string): Promise<void> {
  const files = (await run('tar', ['-tzf', tarball(name)])).trim().split('\n');
  assert.deepEqual(
    files.filter((file) => !NEEDED.test(file)),
    [],
  );
  for (const file of ['README.md', 'LICENSE'])
    assert(files.includes(`package/${file}`), `${file} is missing`);
  await run('npx', ['publint', 'run', '--strict', tarball(name)]);
  await run('npx', ['attw', '--no-definitely-typed', tarball(name)]);
}

function copyApp(app: string, name = app): string {
  const cwd = join(scratch, name);
  cpSync(join(import.meta.dirname, 'install', app), cwd, { recursive: true });
  return cwd;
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
    'koa',
    'fastify',
    'fetch',
    'kafkajs',
    'streams',
    'gateway',
  ]) {
    await run('node', ['-e', `require('ctx/${entry}'); import('ctx/${entry}')`], { cwd });
  }
  await run('npx', ['--no', '--', 'ctx-gateway', '--help'], { cwd });
}

async function testGateway(): Promise<void> {
  const cwd = mkdtempSync(join(scratch, 'gateway-'));
  await npmInstall(['--prefix', cwd, ...['core', 'streams', 'gateway'].map(tarball)], { cwd });
  await run('npx', ['--no', '--', 'ctx-gateway', '--help'], { cwd });
}

const app = (name: string, packages: string[], frameworks: string[]) => () =>
  testApp(copyApp(name), ['core', ...packages].map(tarball), frameworks);

await runChecks([
  ['from git', testFromGit],
  [
    'Nest with Jest',
    app('nest-jest', ['nest', 'axios', 'kafkajs', 'ws'], ['express', '@nestjs/core']),
  ],
  ['Express, ESM', app('express-esm', ['express', 'axios'], ['express', 'axios'])],
  ['Koa, CommonJS', app('koa-commonjs', ['koa', 'fetch'], ['koa'])],
  ['ctx-gateway', testGateway],
  ...PUBLIC_PACKAGES.map(({ name }): [string, () => Promise<void>] => [
    `tarball of ${name}`,
    () => checkTarball(name),
  ]),
]);
if (process.exitCode) console.log(`The apps are in ${scratch}`);
else rmSync(scratch, { recursive: true });
