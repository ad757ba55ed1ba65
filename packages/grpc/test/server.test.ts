import { MetadataContext, RequestRejectedError } from '@ctx/core';
import { metadataContext } from '@ctx/grpc';
import { seen, sharedQueue, TEXTS, useFields, withConfiguration } from '@ctx/testkit';
import { ServerInterceptingCall, status } from '@grpc/grpc-js';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, vi } from 'vitest';
import { answering, ask, connect, KINDS, metadataOf, serve, tenant } from './service.js';

const problems = useFields();

async function start(options, look = seen, later = []) {
  const { address } = await serve(answering(look), [metadataContext(options), ...later]);
  const client = connect(address);
  return (entries = {}, kind = 'unary') => ask(client, kind, [metadataOf(entries)]);
}

const listening = (listener) => (_method, call) =>
  new ServerInterceptingCall(call, { start: (next) => next(listener) });

describe.each(KINDS)('a call of the kind %s', (kind) => {
  it('has its own context, among others on one connection', async () => {
    const call = await start({}, async () => {
      MetadataContext.mergeContext({ processes: tenant() ?? 'none' }, 'EXTEND');
      await sleep(1);
      return seen();
    });
    const sent = [{ 'tenant-id': 'A' }, { 'tenant-id': 'B' }, {}];
    expect(await Promise.all(sent.map((entries) => call(entries, kind)))).toEqual([
      { 'tenant-id': ['A'], processes: ['A'] },
      { 'tenant-id': ['B'], processes: ['B'] },
      { processes: ['none'] },
    ]);
  });

  it('is refused past a limit, and reaches no handler', async () => {
    const look = vi.fn(seen);
    const call = await start({}, look);
    const processes = Array.from({ length: 65 }, (_, n) => n).join();
    await expect(call({ processes }, kind)).rejects.toMatchObject({
      code: status.RESOURCE_EXHAUSTED,
      details: expect.stringMatching(/"processes".*valuesPerField/),
    });
    expect(await call({}, kind)).toEqual({});
    expect(look).toHaveBeenCalledOnce();
  });

  it('keeps what a later interceptor merges', async () => {
    const authenticate = listening({
      async onReceiveMetadata(metadata, next) {
        await sleep(1);
        MetadataContext.mergeContext({ 'tenant-id': `${tenant()}-checked` }, 'REPLACE');
        next(metadata);
      },
    });
    const call = await start({}, seen, [authenticate]);
    expect(await call({ 'tenant-id': 'A' }, kind)).toEqual({ 'tenant-id': ['A-checked'] });
  });

  it("gets its scope back from a second interceptor, after a shared connection's callback", async () => {
    const queue = sharedQueue();
    const lookUp = listening({ onReceiveMetadata: (got, next) => queue(() => next(got)) });
    const derive = () => ({ processes: 'derived' });
    const call = await start({ derive }, seen, [lookUp, metadataContext({ trust: ['tenant-id'] })]);
    expect(await call({ 'tenant-id': 'A', 'ab-variant': 'x' }, kind)).toEqual({
      'tenant-id': ['A'],
      processes: ['derived'],
    });
  });
});

it("fires a stream's events and write callbacks in its scope", async () => {
  const heard = { A: {}, B: {} };
  function chat(call) {
    const own = heard[call.metadata.get('tenant-id')[0]];
    for (const event of ['cancelled', 'close']) call.on(event, () => (own[event] = tenant()));
    call.on('data', () => {
      own.data = tenant();
      call.write({}, () => ((own.written = tenant()), call.write({ last: true })));
    });
  }
  const client = connect((await serve({ chat }, [metadataContext()])).address);
  for (const id of ['A', 'B']) {
    const call = client.chat(metadataOf({ 'tenant-id': id })).on('error', () => {});
    call.on('data', ({ last }) => last && call.cancel()).write({});
  }
  const all = (id) => ({ data: id, written: id, cancelled: id, close: id });
  await vi.waitFor(() => expect(heard).toEqual({ A: all('A'), B: all('B') }), 10_000);
});

describe('what is read', () => {
  it('takes repeats, lists and UTF-8 under -bin together', async () => {
    const call = await start();
    const values = TEXTS.map(({ value }) => value);
    const binary = [Buffer.from(values.join()), Buffer.from('p1')];
    expect(
      await call({ processes: ['p1, p2', 'p2', ''], 'processes-bin': binary, 'ab-variant': 'x' }),
    ).toEqual({ processes: ['p1', 'p2', ...values], 'AB-Variant': ['x'] });
  });

  it.each([
    ['bytes that are not UTF-8', Buffer.from([0x73, 0xff])],
    ['a control character', Buffer.from('se\ncret')],
    ['a character outside the charset', Buffer.from('東京')],
  ])('leaves out a value with %s', async (_, bad) => {
    withConfiguration({ charset: 'latin1' });
    const call = await start();
    expect(await call({ 'processes-bin': [Buffer.from('Köln'), bad] })).toEqual({
      processes: ['Köln'],
    });
    expect(problems).toMatchObject([{ code: 'CTX_INVALID_VALUE', field: 'processes' }]);
  });

  it('refuses too many bytes under -bin', async () => {
    const call = await start();
    await expect(call({ 'processes-bin': Buffer.from('東'.repeat(3000)) })).rejects.toMatchObject({
      code: status.RESOURCE_EXHAUSTED,
    });
  });
});

describe('trust', () => {
  it('removes a field from the metadata too, in each of its forms, before derive', async () => {
    const derive = ({ metadata }) => ({ 'AB-Variant': `saw-${metadata.get('tenant-id').length}` });
    const call = await start({ trust: ['processes'], derive }, ({ metadata }) => {
      const { 'user-agent': _, ...rest } = metadata.getMap();
      return [seen(), rest];
    });
    const forged = { 'tenant-id': 'x', 'tenant-id-bin': Buffer.from('y') };
    expect(await call({ ...forged, processes: 'p1', baggage: 'tenant-id=z,a=1' })).toEqual([
      { processes: ['p1'], 'AB-Variant': ['saw-0'] },
      { processes: 'p1', baggage: 'a=1' },
    ]);
  });

  it('does not refuse a call for a field that it removes', async () => {
    const call = await start({ trust: false });
    expect(await call({ processes: 'x'.repeat(9000) })).toEqual({});
  });

  it('asks a function about each call', async () => {
    const call = await start({
      trust: (got) => got.getPath().endsWith('/chat') && got.getPeer().startsWith('127.0.0.1'),
    });
    expect(await call({ 'tenant-id': 'A' }, 'chat')).toEqual({ 'tenant-id': ['A'] });
    expect(await call({ 'tenant-id': 'A' })).toEqual({});
  });

  it('reports a name that is no field', async () => {
    await (
      await start({ trust: ['tenantId'] })
    )();
    expect(problems).toMatchObject([{ code: 'CTX_UNKNOWN_FIELD' }]);
  });
});

describe('derive', () => {
  it("replaces the caller's value, and refuses an invalid one", async () => {
    const call = await start({ derive: ({ metadata }) => ({ 'tenant-id': metadata.get('org') }) });
    expect(await call({ 'tenant-id': 'forged', org: 'A' })).toEqual({ 'tenant-id': ['A'] });
    await expect(call({ org: 'a,b' })).rejects.toMatchObject({ code: status.INVALID_ARGUMENT });
  });

  it.each([
    [401, status.UNAUTHENTICATED],
    [403, status.PERMISSION_DENIED],
    [422, status.INVALID_ARGUMENT],
  ])('refuses with a RequestRejectedError of %i', async (httpStatus, code) => {
    const call = await start({
      derive() {
        throw new RequestRejectedError('No \ud800 tenant.', httpStatus);
      },
    });
    await expect(call()).rejects.toMatchObject({ code, details: 'No \ufffd tenant.' });
  });

  it('tells the process of any other error, and not the caller', async () => {
    const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    const call = await start({ derive: async () => JSON.parse('{') });
    await expect(call()).rejects.toMatchObject({ code: status.UNKNOWN, details: 'Unknown error' });
    expect(warn).toHaveBeenCalledWith(expect.stringMatching(/derive/), expect.anything());
  });
});

it('refuses an option that gRPC lacks, and to be the interceptor itself', () => {
  expect(() => metadataContext({ echo: [] })).toThrow(/echo/);
  expect(() => metadataContext({ requestDeserialize() {} })).toThrow(/Call it/);
});
