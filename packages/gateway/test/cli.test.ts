import { listen, send } from '@ctx/testkit';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, it, onTestFinished } from 'vitest';

const PACKAGE = join(import.meta.dirname, '..');
const BIN = join(PACKAGE, 'bin/ctx-gateway.js');

function start(...args) {
  const child = spawn(process.execPath, args, { cwd: PACKAGE });
  onTestFinished(() => void child.kill('SIGKILL'));
  return child;
}

async function run(...args) {
  const child = start(...args);
  const [out, err, [code]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, 'exit'),
  ]);
  return { out, err, code };
}

async function saved(yaml) {
  const folder = await mkdtemp(join(tmpdir(), 'ctx-gateway-'));
  onTestFinished(() => rm(folder, { recursive: true }));
  await writeFile(join(folder, 'gateway.yaml'), yaml);
  return join(folder, 'gateway.yaml');
}

it('shows help with a file that passes --check', async () => {
  const help = await run(BIN, '--help');
  const file = await saved(/^ {2}listen:.*3000$/ms.exec(help.out)[0]);
  expect(help.code).toBe(0);
  expect(await run(BIN, file, '--check')).toEqual({ out: `${file} is valid.\n`, err: '', code: 0 });
});

it.each([
  [[], 2, /Give one file.\nUsage/],
  [['--chek', 'a.yaml'], 2, /--chek.*\nUsage/],
  [['absent.yaml'], 1, /^absent.yaml cannot be read/],
])('explains the arguments %j', async (args, code, message) => {
  expect(await run(BIN, ...args)).toEqual({ out: '', err: expect.stringMatching(message), code });
});

it('lists every mistake with its file and line', async () => {
  const file = await saved('lisen: 80\nroutes:\n  - upstream: a\n');
  const { err, code } = await run(BIN, '--check', file);
  expect(code).toBe(1);
  expect(err.replaceAll(file, 'F')).toMatch(/^F:1: lisen: .*\nF:3: routes\[0\].upstream: .*\n$/);
});

it('warns of an upstream that gets no context, and explains a port in use', async () => {
  const { port, close } = await listen(createServer());
  onTestFinished(close);
  const yaml = `listen: ${port}\nfields: t\ndestinations: b\nroutes: [{ upstream: "http://a" }]`;
  const { err, code } = await run(BIN, await saved(yaml));
  expect([code, err]).toEqual([1, expect.stringMatching(/http:\/\/a is not among.*\n.*free port/)]);
});

it('proxies on loopback, trusts no caller, and finishes a request after SIGTERM', async () => {
  const upstream = createServer();
  const origin = await listen(upstream);
  onTestFinished(origin.close);
  const file = await saved(`
    listen: 0
    fields: [tenant-id, role]
    rules: [{ field: tenant-id, from: query, name: t, required: true }]
    routes: [{ upstream: "http://127.0.0.1:${origin.port}" }]`);
  const child = start(BIN, file);
  const port = Number(/127\.0\.0\.1:(\d+)/.exec(await once(child.stdout, 'data'))[1]);
  expect((await send(port, { path: '/healthz' })).status).toBe(200);
  expect((await send(port)).status).toBe(400);

  const reply = send(port, { path: '/?t=acme', headers: { role: 'admin' } });
  const [req, res] = await once(upstream, 'request');
  const exited = once(child, 'exit');
  child.kill('SIGTERM');
  await once(child.stdout, 'data');
  res.end(`${req.headers['tenant-id']} ${req.headers.role}`);
  expect((await reply).text).toBe('acme undefined');
  expect(await exited).toEqual([0, null]);
});

it("shares its errors between builds, and leaves fetch's dispatcher alone", async () => {
  const script = `
    const globals = () => [Request, Response, globalThis[Symbol.for('undici.globalDispatcher.1')]];
    const cjs = require('@ctx/gateway');
    const before = globals();
    import('@ctx/gateway').then(async (esm) => {
      const onError = (error) => console.log(error instanceof cjs.UpstreamError);
      const gateway = esm.createGateway({ routes: [{ upstream: process.argv[1] }], onError });
      await gateway(new Request('http://a/'));
      const { Agent } = require('undici');
      console.log(globals().every((one, at) => one === before[at] && !(one instanceof Agent)));
    });`;
  const { port, close } = await listen(createServer((req) => req.socket.destroy()));
  onTestFinished(close);
  expect(await run('-e', script, `http://127.0.0.1:${port}`)).toMatchObject({
    out: 'true\ntrue\n',
  });
});
