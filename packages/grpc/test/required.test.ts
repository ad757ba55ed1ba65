import { MetadataContext, MissingMetadataError, RequestRejectedError } from '@ctx/core';
import { metadataContext, withMetadataContext } from '@ctx/grpc';
import { seen, sharedQueue, useFields } from '@ctx/testkit';
import { ServerInterceptingCall, status } from '@grpc/grpc-js';
import { promisify } from 'node:util';
import { describe, expect, it, vi } from 'vitest';
import {
  answering,
  as,
  ask,
  connect,
  deserialize,
  KINDS,
  metadataOf,
  serialize,
  serve,
  tenant,
} from './service.js';

useFields();
const required = ['tenant-id'];
const orgOf = ({ metadata }) => ({ 'tenant-id': metadata.get('org') });

async function start(options, handlers = answering(seen), later = []) {
  const { address } = await serve(handlers, [metadataContext(options), ...later]);
  const client = connect(address);
  const call = (entries = {}, kind = 'unary') => ask(client, kind, [metadataOf(entries)]);
  return { address, client, call };
}

describe.each(KINDS)('a call of the kind %s', (kind) => {
  it('reaches no handler without exactly one value of a required field', async () => {
    const look = vi.fn(seen);
    const { call } = await start({ required }, answering(look));
    for (const entries of [{}, { 'tenant-id': ['A', 'B'] }]) {
      await expect(call(entries, kind)).rejects.toMatchObject({
        code: status.INVALID_ARGUMENT,
        details: expect.stringContaining('tenant-id'),
      });
    }
    expect(await call({ 'tenant-id': 'A' }, kind)).toEqual({ 'tenant-id': ['A'] });
    expect(look).toHaveBeenCalledOnce();
  });

  it('waits for derive, and goes on in its own scope', async () => {
    const pool = sharedQueue();
    const derive = (got) => new Promise((resolve) => pool(() => resolve(orgOf(got))));
    const { call } = await start({ trust: false, derive, required });
    expect(await Promise.all(['A', 'B'].map((org) => call({ org }, kind)))).toEqual([
      { 'tenant-id': ['A'] },
      { 'tenant-id': ['B'] },
    ]);
  });

  it('is not sent without a required field, and fails as any other call does', async () => {
    const trust = vi.fn(() => true);
    const { client } = await start({ trust });
    withMetadataContext(client, { required });
    await expect(ask(client, kind)).rejects.toThrow(MissingMetadataError);
    expect(await as('A', () => ask(client, kind))).toEqual({ 'tenant-id': ['A'] });
    expect(trust).toHaveBeenCalledOnce();
  });

  it('gets INVALID_ARGUMENT from a channel that requires a field', async () => {
    const trust = vi.fn(() => true);
    const { client } = await start({ trust });
    withMetadataContext(client.getChannel(), { required });
    await expect(ask(client, kind)).rejects.toMatchObject({
      code: status.INVALID_ARGUMENT,
      details: expect.stringContaining('Nothing was sent'),
    });
    expect(await as('A', () => ask(client, kind))).toEqual({ 'tenant-id': ['A'] });
    expect(trust).toHaveBeenCalledOnce();
  });
});

describe('while derive is awaited', () => {
  function slowDerive() {
    const waiting = [];
    const derive = (got) => new Promise((resolve) => waiting.push(() => resolve(orgOf(got))));
    return { derive, begun: () => vi.waitUntil(() => waiting[0], 10_000) };
  }

  it.each([false, true])('no message is lost (an interceptor reads early: %s)', async (early) => {
    const { derive, begun } = slowDerive();
    const readEarly = (_method, call) =>
      new ServerInterceptingCall(call, { start: (next) => (next(), call.startRead()) });
    const upload = async (call, done) => done(null, [tenant(), await call.toArray()]);
    const { client, call } = await start(
      { derive: (got) => (got.getPath().endsWith('upload') ? derive(got) : {}) },
      { ...answering(seen), upload },
      early ? [(method, call) => (method.requestStream ? readEarly(method, call) : call)] : [],
    );
    const messages = [1, 2, 3].map((n) => ({ n }));
    const answer = new Promise((resolve) => {
      const stream = client.upload(metadataOf({ org: 'A' }), (error, got) => resolve(error ?? got));
      for (const message of messages) stream.write(message);
      stream.end();
    });
    const finish = await begun();
    await call();
    finish();
    expect(await answer).toEqual(['A', messages]);
  });

  it('a cancellation does not overtake the start of the call', async () => {
    const { derive, begun } = slowDerive();
    const events = [];
    const cancelled = vi.fn();
    const noteCancel = (_method, call) =>
      new ServerInterceptingCall(call, { start: (next) => next({ onCancel: cancelled }) });
    function chat(call) {
      events.push(`start ${tenant()}`);
      call.on('cancelled', () => events.push(`cancelled ${tenant()}`));
    }
    const { address } = await serve({ chat }, [noteCancel, metadataContext({ derive })]);
    const stream = connect(address).chat(metadataOf({ org: 'A' }));
    const finish = await begun();
    stream.on('error', () => {}).cancel();
    await vi.waitUntil(() => cancelled.mock.calls.length, 10_000);
    finish();
    await vi.waitFor(() => expect(events).toEqual(['start A', 'cancelled A']), 10_000);
  });
});

it("sends a refusal's headers as trailing metadata, but for those that gRPC cannot carry", async () => {
  const headers = {
    'WWW-Authenticate': 'Bearer',
    'why-bin': 'x',
    Upgrade: 'b',
    'grpc-status': '0',
  };
  const { call } = await start({
    derive: () => Promise.reject(new RequestRejectedError('Sign in.', 401, { headers })),
  });
  const { code, metadata } = await call().catch((error) => error);
  expect(code).toBe(status.UNAUTHENTICATED);
  expect(metadata.getMap()).toMatchObject({
    'www-authenticate': 'Bearer',
    'why-bin': Buffer.from('x'),
  });
});

it('signs in a caller who has filled the context', async () => {
  const verified = { 'tenant-id': 'a-tenant-with-a-long-name'.repeat(4) };
  const signIn = () => (MetadataContext.mergeContext(verified, 'REPLACE'), tenant());
  for (const options of [{}, { derive: async () => verified }]) {
    const { call } = await start({ trust: ['ab-variant'], ...options }, answering(signIn));
    expect(await call({ 'ab-variant': 'x'.repeat(8150) })).toBe(verified['tenant-id']);
  }
});

it('fails a generic and a promisified method that lack a required field', async () => {
  const { client } = await start();
  client.unary = promisify(client.unary);
  withMetadataContext(client, { required });
  await expect(client.unary({})).rejects.toThrow(MissingMetadataError);
  const path = '/test.Service/download';
  const stream = client.makeServerStreamRequest(path, serialize, deserialize, {});
  await expect(stream.toArray()).rejects.toThrow(MissingMetadataError);
});
