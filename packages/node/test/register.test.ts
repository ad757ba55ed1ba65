import { send, startRecorder, TEXTS } from '@ctx/testkit';
import { execFile, fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, it, onTestFinished, vi } from 'vitest';

const cwd = join(import.meta.dirname, 'apps');
const IMPORT = '--import @ctx/node/register';
const REQUIRE = '--require @ctx/node/register';
const FIELDS = { METADATA_FIELDS: 'tenant-id,processes' };

const run = (args, env) => promisify(execFile)(process.execPath, args, { cwd, env });

async function startService(NODE_OPTIONS, [file, ...args], execArgv = []) {
  const [listed, other] = await Promise.all([startRecorder(), startRecorder()]);
  const env = { ...FIELDS, METADATA_DESTINATIONS: listed.url, NODE_OPTIONS };
  const child = fork(file, args, { cwd, env, execArgv });
  onTestFinished(() => void child.kill());
  const ended = once(child, 'exit').then(([code]) => Promise.reject(new Error(`Exit ${code}`)));
  const [port] = await Promise.race([once(child, 'message'), ended]);
  const call = ({ url }, headers) => send(port, { path: `/${url}`, headers });
  return { child, listed, other, call };
}

describe('a service with no line of ctx forwards the context to its destinations', () => {
  it.each([
    ['ESM with --import', IMPORT, ['service.mjs']],
    ['ESM with --require', REQUIRE, ['service.mjs']],
    ['CommonJS with --import', IMPORT, ['service.cjs']],
    ['CommonJS with --require', REQUIRE, ['service.cjs']],
    ['with both', `${IMPORT} ${REQUIRE}`, ['service.cjs']],
    ['in a worker thread with --import', IMPORT, ['starter.mjs', 'worker']],
    ['in a worker thread with --require', REQUIRE, ['starter.mjs', 'worker']],
    ['in a child process', IMPORT, ['starter.mjs', 'child']],
    ['after an import in the first line', '', ['first-line.mjs']],
    ['after a late instrument()', '', ['late-call.mjs']],
  ])('%s', async (_, options, command) => {
    const { listed, other, call } = await startService(options, command);
    const processes = TEXTS.map(({ wire }) => wire).join();
    await call(listed, { 'tenant-id': 'A', processes });
    await call(listed, {});
    await call(other, { 'tenant-id': 'A' });
    const sent = { 'tenant-id': ['A'], processes: [processes] };
    expect(listed.fields()).toEqual([sent, sent, {}, {}]);
    expect(other.fields()).toEqual([{}, {}]);
  });
});

it('starts a worker that has no environment, which carries nothing', async () => {
  const command = ['starter.mjs', 'worker with no environment'];
  const { listed, call } = await startService('', command, REQUIRE.split(' '));
  await call(listed, { 'tenant-id': 'A' });
  expect(listed.fields()).toEqual([{}, {}]);
});

describe.each([IMPORT, REQUIRE])('%s with no list', (NODE_OPTIONS) => {
  it('says once what to set, when the app listens', async () => {
    const { stderr } = await run(['driver.cjs'], { ...FIELDS, NODE_OPTIONS });
    expect(stderr.match(/Set METADATA_DESTINATIONS/g)).toHaveLength(1);
  });

  it('leaves alone a process that carries nothing, such as npm', async () => {
    expect(await run(['-p', '1'], { NODE_OPTIONS })).toEqual({ stdout: '1\n', stderr: '' });
  });
});

describe('variables that arrive after the preload', () => {
  it.each([
    ['take effect', true, { 'tenant-id': ['A'] }],
    ['send nothing without a list, and say so', false, {}],
  ])('%s', async (_, hasList, sent) => {
    const server = await startRecorder();
    const late = { ...FIELDS, ...(hasList && { METADATA_DESTINATIONS: server.url }) };
    const args = ['late-variables.cjs', JSON.stringify(late), server.url];
    const { stderr } = await run(args, { NODE_OPTIONS: REQUIRE });
    expect(server.fields()).toEqual([sent, sent]);
    expect(stderr.includes('Set METADATA_DESTINATIONS')).toBe(!hasList);
  });
});

it.each([
  [[], IMPORT],
  [[], '--no-deprecation -r "@ctx/node/register"'],
  [REQUIRE.split(' '), ''],
  [['--import=@ctx/node/register'], ''],
])('reaches a child in another folder, by %j or NODE_OPTIONS=%s', async (flags, NODE_OPTIONS) => {
  const { stdout } = await run([...flags, 'elsewhere.cjs'], { NODE_OPTIONS });
  expect(stdout).toBe('hooked\n');
});

it('isolates connections, whereas an import of the package patches nothing', async () => {
  const env = { ...FIELDS, METADATA_DESTINATIONS: 'orders' };
  const tenantAfter = async (entry) =>
    (await run(['-r', entry, './driver.cjs'], env)).stdout.trim();
  expect(await tenantAfter('@ctx/node/register')).toBe('none');
  expect(await tenantAfter('@ctx/node')).toBe('opener');
});

describe.each([
  ['before', `--require ./telemetry.cjs ${REQUIRE}`],
  ['after', `${REQUIRE} --require ./telemetry.cjs`],
])("with OpenTelemetry's instrumentation %s it", (_, options) => {
  it('carries the context and the trace, each once, and baggage to destinations alone', async () => {
    const { child, listed, other, call } = await startService(options, ['service.cjs']);
    const spans = [];
    child.on('message', (span) => spans.push(span));
    const trace = (digit) => digit.repeat(32);
    const traceparent = (digit) => `00-${trace(digit)}-${'f'.repeat(16)}-01`;
    await call(listed, { traceparent: traceparent('1'), 'tenant-id': 'A', baggage: 'user=u1' });
    await call(listed, { traceparent: traceparent('2'), baggage: 'user=u1,tenant-id=B' });
    await call(other, { traceparent: traceparent('3'), baggage: 'user=u1,tenant-id=C' });

    const arrived = [...listed.requests, ...other.requests].map(({ fields, headers }) => [
      headers.traceparent.replace(/^00-(\w+)-\w+-01$/, '$1'),
      fields['tenant-id'],
      headers.baggage,
    ]);
    expect(arrived).toEqual([
      ...Array(2).fill([trace('1'), ['A'], 'user=u1,tenant-id=A']),
      ...Array(2).fill([trace('2'), ['B'], 'user=u1,tenant-id=B']),
      ...Array(2).fill([trace('3'), undefined, 'user=u1']),
    ]);
    // One of the server and two of clients, for each request.
    await vi.waitUntil(() => spans.length >= 9, { timeout: 10_000 });
    expect(spans.sort()).toEqual(
      ['A', 'B', 'C'].flatMap((id, at) => Array(3).fill([trace(`${at + 1}`), id])),
    );
  });
});

it.each([
  '--require ./telemetry.cjs --require ./async-derive.cjs',
  '--require ./async-derive.cjs --require ./telemetry.cjs',
])('gives spans and baggage the tenant of an async derive, with %s', async (options) => {
  const { child, listed, call } = await startService(options, ['service.cjs']);
  const spans = [];
  child.on('message', (span) => spans.push(span));
  const tenants = ['a', 'b', 'c'];
  const baggage = 'tenant-id=forged,processes=p1';
  const traceparent = (id) => `00-${id.repeat(32)}-${'f'.repeat(16)}-01`;
  await Promise.all(
    tenants.map((id) => call(listed, { authorization: id, traceparent: traceparent(id), baggage })),
  );
  expect(listed.requests.map(({ headers }) => headers.baggage).sort()).toEqual(
    tenants.flatMap((id) => Array(2).fill(`tenant-id=${id},processes=p1`)),
  );
  await vi.waitUntil(() => spans.length >= 9, { timeout: 10_000 });
  expect(spans.sort()).toEqual(tenants.flatMap((id) => Array(3).fill([id.repeat(32), id])));
});
