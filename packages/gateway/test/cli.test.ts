import { listen, send } from '@ctx/testkit';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { Agent, createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, it, onTestFinished, vi } from 'vitest';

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

/** Starts the command. `heard` waits for a line on either output. */
async function running(yaml) {
  const file = await saved(yaml);
  const child = start(BIN, file);
  const output = { out: '', err: '' };
  child.stdout.on('data', (chunk) => (output.out += chunk));
  child.stderr.on('data', (chunk) => (output.err += chunk));
  const all = () => output.out + output.err;
  const heard = (line) => vi.waitFor(() => expect(all()).toMatch(line), 20_000);
  await heard(/Listening on/);
  const port = Number(/Listening on .*:(\d+)/.exec(all())[1]);
  async function reload(changed, outcome = /Reloaded/) {
    output.out = output.err = '';
    await writeFile(file, changed);
    child.kill('SIGHUP');
    await heard(outcome);
  }
  async function stop() {
    child.kill('SIGTERM');
    return (await once(child, 'close'))[0];
  }
  return { child, file, port, output, heard, reload, stop };
}

async function startUpstream(answer = (req, res) => res.end(`${req.headers.t} ${req.headers.u}`)) {
  const server = createServer(answer);
  const { port, close } = await listen(server);
  onTestFinished(close);
  return { server, routes: `routes: [{ upstream: "http://127.0.0.1:${port}" }]` };
}

const setting = (field, value, { routes }) =>
  `listen: 0\nfields: ${field}\nrules: [{ field: ${field}, from: query, name: q, default: ${value} }]\n${routes}`;

it('reloads on SIGHUP, while a running request and its connection go on', async () => {
  const [old, next] = [await startUpstream(() => {}), await startUpstream()];
  const { port, reload } = await running(setting('t', 'old', old));
  const agent = new Agent({ keepAlive: true });
  onTestFinished(() => agent.destroy());
  const reply = send(port, { agent });
  const [req, res] = await once(old.server, 'request');
  await reload(setting('u', 'new', next));
  res.end(req.headers.t);
  expect(await reply).toMatchObject({ text: 'old', headers: { connection: 'keep-alive' } });
  expect((await send(port, { agent, headers: { u: 'forged' } })).text).toBe('undefined new');
});

it('reports a bad file at a reload, and keeps the old one', async () => {
  const upstream = await startUpstream();
  const { port, reload, output } = await running(setting('t', 'old', upstream));
  const next = setting('u', 'new', upstream);
  for (const [yaml, reason] of [
    [`${next}\nhealth: !env CTX_ABSENT`, /gateway.yaml:5: .*CTX_ABSENT/],
    [`${next}\naccessLog: /absent/access.log`, /access.log cannot be opened/],
    [setting('t', 'new', upstream).replace('fields: t', ''), /"t" is not among/],
  ]) {
    await reload(yaml, /Not reloaded/);
    expect(output.err).toMatch(reason);
    expect((await send(port, { headers: { t: 'forged' } })).text).toBe('old undefined');
  }
});

it('says that a new address takes a restart, and applies the rest', async () => {
  const upstream = await startUpstream();
  const { port, reload, heard } = await running(setting('t', 'old', upstream));
  await reload(setting('t', 'new', upstream).replace('listen: 0', 'listen: 1'));
  await heard(/listen takes a restart/);
  expect((await send(port)).text).toBe('new undefined');
});

it('keeps standard output for the access log, and writes its last line before it exits', async () => {
  const yaml = `${setting('t', 'acme', await startUpstream())}\naccessLog: true`;
  const { port, output, reload, stop } = await running(yaml);
  await reload(yaml);
  await send(port, { path: '/orders' });
  expect(await stop()).toBe(0);
  expect(JSON.parse(output.out)).toMatchObject({ path: '/orders', context: { t: ['acme'] } });
});

it('exits at a second signal, though nothing reads its access log', async () => {
  const yaml = `${setting('t', 'acme', await startUpstream())}\naccessLog: true`;
  const { child, port, heard } = await running(yaml);
  child.stdout.pause();
  // More than the pipe holds.
  for (let n = 0; n < 100; n++) await send(port, { path: `/${'a'.repeat(15_000)}` });
  const exited = once(child, 'exit');
  child.kill('SIGTERM');
  await heard(/Stopping/);
  const again = setInterval(() => child.kill('SIGTERM'), 1100);
  onTestFinished(() => clearInterval(again));
  expect((await exited)[1]).toBeNull();
}, 30_000);

it('opens the access log anew on SIGHUP, for log rotation', async () => {
  const log = await saved('');
  const yaml = `${setting('t', 'acme', await startUpstream())}\naccessLog: ${log}`;
  const { port, reload, stop } = await running(yaml);
  await send(port, { path: '/before' });
  await rename(log, `${log}.1`);
  await reload(yaml);
  await send(port, { path: '/after' });
  await stop();
  const pathIn = async (file) => JSON.parse(await readFile(file, 'utf8')).path;
  expect([await pathIn(`${log}.1`), await pathIn(log)]).toEqual(['/before', '/after']);
});

it('reports an upstream that breaks off, also with no access log', async () => {
  const upstream = await startUpstream((req) =>
    req.socket.end('HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nhalf'),
  );
  const { port, heard } = await running(setting('t', 'acme', upstream));
  await send(port, { path: '/report;session=1?token=2' }).catch(() => {});
  await heard(/^GET \/report 502 http:.*: other side closed$/m);
});

it('takes routes with the same rules and upstream as alike for an ambiguous path', async () => {
  const upstream = /".*"/.exec((await startUpstream()).routes)[0];
  const route = (path, value) =>
    `{ path: ${path}, upstream: ${upstream}, rules: [{ field: t, from: query, name: q, default: ${value} }] }`;
  const { port } = await running(
    `listen: 0\nfields: t\nroutes: [${route('/a', 'x')}, ${route('/b', 'y')}, ${route('/', 'x')}]`,
  );
  const statusOf = async (path) => (await send(port, { path })).status;
  expect([await statusOf('/a;v'), await statusOf('/b;v')]).toEqual([200, 400]);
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

it('takes one Ctrl-C that arrives twice for one, and exits at a later one', async () => {
  const upstream = await startUpstream(() => {});
  const { child, port, heard } = await running(setting('t', 'acme', upstream));
  const first = send(port);
  const [, res] = await once(upstream.server, 'request');
  const second = send(port).catch(() => 'cut');
  await once(upstream.server, 'request');
  child.kill('SIGINT');
  await once(child.stdout, 'data');
  child.kill('SIGINT');
  res.end('finished');
  expect((await first).text).toBe('finished');
  const again = setInterval(() => child.kill('SIGINT'), 1100);
  onTestFinished(() => clearInterval(again));
  await heard(/without waiting/);
  expect(await second).toBe('cut');
});

it('fails --check for what would stop the start, and creates no log', async () => {
  const routes = 'fields: t\nroutes: [{ upstream: "http://a" }]';
  // The address is reserved for examples, and only a bind to it is tried.
  const bad = await saved(`listen: 192.0.2.1:80\naccessLog: ./absent/a.log\n${routes}`);
  const { err, code } = await run(BIN, '--check', bad);
  expect([code, err]).toEqual([1, expect.stringMatching(/:1: listen: .*\n.*:2: accessLog: /)]);

  const { port, close } = await listen(createServer());
  onTestFinished(close);
  const log = `${bad}.log`;
  const good = await saved(`listen: 127.0.0.1:${port}\naccessLog: ${log}\n${routes}`);
  expect((await run(BIN, '--check', good)).code).toBe(0);
  await expect(readFile(log)).rejects.toThrow(/ENOENT/);
});
