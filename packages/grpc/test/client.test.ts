import { MetadataContext } from '@ctx/core';
import { metadataContext, withMetadataContext } from '@ctx/grpc';
import { seen, sharedQueue, TEXTS, uniqueName, useFields, withConfiguration } from '@ctx/testkit';
import { Channel, Client, credentials, InterceptingCall, Metadata, Server } from '@grpc/grpc-js';
import { once } from 'node:events';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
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

const TENANTS = ['A', 'B', 'C', 'D'];
const PATIENT = { 'grpc.initial_reconnect_backoff_ms': 10, 'grpc.max_reconnect_backoff_ms': 20 };

/** A server without the adapter, which answers with the metadata that it got. */
const ECHO = answering(({ metadata }) => {
  const { 'user-agent': _, ...got } = metadata.getMap();
  return Object.fromEntries(Object.entries(got).map(([key, value]) => [key, String(value)]));
});

async function start(options, clientOptions) {
  const served = await serve(ECHO);
  return {
    ...served,
    client: withMetadataContext(connect(served.address, clientOptions), options),
  };
}

const intercepting = (start) => (options, next) => new InterceptingCall(next(options), { start });

describe.each(KINDS)('a call of the kind %s', (kind) => {
  const burst = (client, args) =>
    Promise.all(
      TENANTS.map((id) =>
        as(id, () => ask(client, kind, args, (got) => [got['tenant-id'], tenant()])),
      ),
    );
  const RIGHT = TENANTS.map((id) => [id, id]);

  it("sends and answers in its caller's scope while the channel connects, and after", async () => {
    const { client } = await start();
    expect(await burst(client)).toEqual(RIGHT);
    expect(await burst(client)).toEqual(RIGHT);
    expect(await ask(client, kind, [], (got) => [got, tenant()])).toEqual([{}, undefined]);
  });

  it('does so while the channel reconnects', async () => {
    const { client, server, address } = await start({}, PATIENT);
    await as('opener', () => ask(client, kind));
    const channel = client.getChannel();
    const lost = new Promise((resolve) => channel.watchConnectivityState(2, Infinity, resolve));
    server.forceShutdown();
    await lost;
    const answers = burst(client, [new Metadata({ waitForReady: true })]);
    await serve(ECHO, [], address);
    expect(await answers).toEqual(RIGHT);
  });

  it('takes metadata, options or both, and leaves the metadata as it was', async () => {
    const { client } = await start();
    const own = metadataOf({ own: '1' });
    const options = { deadline: Infinity };
    const answers = [[options], [own], [own, options]].map((args, n) =>
      as(`t${n}`, () => ask(client, kind, args)),
    );
    expect(await Promise.all(answers)).toEqual([
      { 'tenant-id': 't0' },
      { 'tenant-id': 't1', own: '1' },
      { 'tenant-id': 't2', own: '1' },
    ]);
    expect(own.getMap()).toEqual({ own: '1' });
  });

  it("shows interceptors the fields, and calls them in the caller's scope", async () => {
    const heard = [];
    const watching = intercepting((metadata, _listener, next) => {
      const note = (got, pass) => (heard.push([...metadata.get('tenant-id'), tenant()]), pass(got));
      next(metadata, { onReceiveMetadata: note });
    });
    await burst((await start({}, { interceptors: [watching] })).client);
    expect(heard.toSorted()).toEqual(RIGHT);
  });

  it("answers in its caller's scope after an interceptor waits on a shared connection", async () => {
    const queue = sharedQueue();
    const wait = (got, pass) => queue(() => pass(got));
    const waiting = intercepting((metadata, _listener, next) =>
      next(metadata, { onReceiveMessage: wait, onReceiveStatus: wait }),
    );
    expect(await burst((await start()).client, [{ interceptors: [waiting] }])).toEqual(RIGHT);
  });

  it("fails in its caller's scope", async () => {
    const { client, server } = await start();
    server.forceShutdown();
    const fail = () =>
      new Promise((resolve) => {
        const args = kind === 'unary' || kind === 'download' ? [{}] : [];
        if (kind === 'unary' || kind === 'upload') args.push(() => {});
        client[kind](...args)
          .on('error', () => {})
          .on('status', ({ code }) => resolve([code, tenant()]));
      });
    expect(await Promise.all(TENANTS.map((id) => as(id, fail)))).toEqual(
      TENANTS.map((id) => [14, id]),
    );
  });
});

describe('scopes', () => {
  it('lets a merge in a callback reach the request', async () => {
    const { client } = await start();
    const merge = () => MetadataContext.mergeContext({ processes: 'answered' }, 'EXTEND');
    expect(await as('A', () => ask(client, 'unary', [], merge).then(seen))).toEqual({
      'tenant-id': ['A'],
      processes: ['answered'],
    });
  });

  it('calls back each writer to a shared stream, and each who waits for the channel', async () => {
    const { client } = await start();
    const each = (act) =>
      Promise.all(
        TENANTS.map((id) => new Promise((end) => as(id, () => act(() => end(tenant()))))),
      );
    expect(await each((done) => client.waitForReady(Infinity, done))).toEqual(TENANTS);
    const stream = as('opener', () => client.upload(() => {}));
    expect(await each((done) => stream.write({}, done))).toEqual(TENANTS);
    await once(stream.end(), 'status');
  });

  it("never makes a call's credentials in another tenant's scope", async () => {
    const { client } = await start();
    async function madeIn() {
      let found;
      const generate = (_, done) => ((found = tenant()), done(null, new Metadata()));
      await ask(client, 'unary', [
        { credentials: credentials.createFromMetadataGenerator(generate) },
      ]);
      return found;
    }
    const burst = () => Promise.all(TENANTS.map((id) => as(id, madeIn)));
    expect(await burst()).toEqual(TENANTS.map(() => undefined));
    expect(await burst()).toEqual(TENANTS);
  });
});

describe('what is sent', () => {
  const sendAs = (client, context, ...args) =>
    MetadataContext.run(context, ask, client, 'unary', args);

  it('is ASCII under the name, other text under -bin, and no local key', async () => {
    const { client } = await start();
    const context = { processes: ['p1', 'Köln'], 'AB-Variant': ['a', 'b'], local: 'x' };
    expect(await sendAs(client, context)).toEqual({
      'processes-bin': 'p1,Köln',
      'ab-variant': 'a,b',
    });
  });

  it('reaches a server with the adapter whole, also in a field whose name ends in -bin', async () => {
    withConfiguration({ fields: ['trash', 'trash-bin'] });
    const { address } = await serve(answering(seen), [metadataContext()]);
    const context = { trash: TEXTS.map(({ value }) => value), 'trash-bin': ['b1'] };
    expect(await sendAs(withMetadataContext(connect(address)), context)).toEqual(context);
  });

  it.each([
    [undefined, { 'processes-bin': '東' }],
    ['REPLACE', { processes: 'p1' }],
    ['EXTEND', { 'processes-bin': '東,p1' }],
  ])("treats the call's own field by existing: %s", async (existing, sent) => {
    const { client } = await start({ existing });
    const own = metadataOf({ 'processes-bin': Buffer.from('東') });
    expect(await sendAs(client, { processes: 'p1' }, own)).toEqual(sent);
  });

  it('goes through the generic methods of a bare Client', async () => {
    const client = new Client((await serve(ECHO)).address, credentials.createInsecure());
    onTestFinished(() => client.close());
    withMetadataContext(client);
    const named = (method, kind) =>
      client[method].bind(client, `/test.Service/${kind}`, serialize, deserialize);
    const generic = {
      unary: named('makeUnaryRequest', 'unary'),
      download: named('makeServerStreamRequest', 'download'),
      upload: named('makeClientStreamRequest', 'upload'),
      chat: named('makeBidiStreamRequest', 'chat'),
    };
    const answers = await Promise.all(KINDS.map((kind) => as(kind, () => ask(generic, kind))));
    expect(answers).toEqual(KINDS.map((kind) => ({ 'tenant-id': kind })));
  });

  it('goes through a method that was promisified before', async () => {
    const client = connect((await serve(ECHO)).address);
    client.unary = promisify(client.unary);
    withMetadataContext(client);
    expect(await as('A', () => client.unary({}))).toEqual({ 'tenant-id': 'A' });
  });

  it('is nothing from an unwrapped client on the same channel', async () => {
    const { client, address } = await start();
    const other = connect(address, { channelOverride: client.getChannel() });
    expect(await as('A', () => ask(other, 'unary'))).toEqual({});
  });
});

describe('a wrapped channel, for a library that makes its clients itself', () => {
  async function startOnChannel(options, interceptors) {
    const { address } = await serve(ECHO);
    const channel = new Channel(address, credentials.createInsecure(), {
      'grpc.enable_http_proxy': 0,
    });
    withMetadataContext(channel, options);
    return {
      address,
      channel,
      client: connect(address, { channelOverride: channel, interceptors }),
    };
  }

  it.each(KINDS)("sends and answers in the caller's scope, from its start on: %s", async (kind) => {
    const { client } = await startOnChannel();
    const metadata = new Metadata();
    const call = (id) => as(id, () => ask(client, kind, [metadata], (got) => [got, tenant()]));
    const expected = TENANTS.map((id) => [{ 'tenant-id': id }, id]);
    expect(await Promise.all(TENANTS.map(call))).toEqual(expected);
    expect(await Promise.all(TENANTS.map(call))).toEqual(expected);
    expect(await ask(client, kind, [metadata])).toEqual({});
  });

  it("sends the caller's context after an interceptor waits on a shared connection", async () => {
    const queue = sharedQueue();
    const waiting = intercepting((metadata, listener, next) =>
      queue(() => next(metadata, listener)),
    );
    const { client } = await startOnChannel(undefined, [waiting]);
    const got = await Promise.all(TENANTS.map((id) => as(id, () => ask(client, 'unary'))));
    expect(got).toEqual(TENANTS.map((id) => ({ 'tenant-id': id })));
  });

  it('follows its destinations, and those that are given again', async () => {
    const { address, channel, client } = await startOnChannel({ destinations: ['orders'] });
    expect(await as('A', () => ask(client, 'unary'))).toEqual({});
    withMetadataContext(channel, { destinations: [address] });
    expect(await as('東京', () => ask(client, 'unary'))).toEqual({ 'tenant-id-bin': '東京' });
  });
});

describe('destinations', () => {
  const sends = async (client) => 'tenant-id' in (await as('A', () => ask(client, 'unary')));

  it("follows the configured list, and the client's own before it", async () => {
    const { client, address } = await start();
    withConfiguration({ destinations: ['127.0.0.1:1'] });
    expect(await sends(client)).toBe(false);
    expect(await sends(withMetadataContext(client, { destinations: [address] }))).toBe(true);
    expect(await sends(withMetadataContext(client))).toBe(true);
  });

  it('needs every address of a target on the list', async () => {
    const [one, other] = [(await serve(ECHO)).address, (await serve(ECHO)).address];
    const client = connect(`ipv4:${one},${other}`);
    expect(await sends(withMetadataContext(client, { destinations: [one] }))).toBe(false);
    expect(await sends(withMetadataContext(client, { destinations: [one, other] }))).toBe(true);
  });

  it('takes a Unix socket for localhost', async () => {
    const address = `unix://${join(tmpdir(), uniqueName())}`;
    await serve(ECHO, [], address);
    const client = withMetadataContext(connect(address), { destinations: 'localhost' });
    expect(await sends(client)).toBe(true);
  });

  /** The URL that is judged. The call ends in an interceptor, and opens no connection. */
  function judged(...target) {
    const destinations = vi.fn(() => false);
    const client = withMetadataContext(connect(...target), { destinations });
    const interceptors = [() => ({ start() {}, sendMessage() {}, halfClose() {} })];
    as('A', () => client.unary({}, { interceptors }, () => {}));
    return destinations.mock.calls[0][0].href.replace('/test.Service/unary', '');
  }

  it.each([
    ['Orders.test:50051', 'http://orders.test:50051'],
    ['dns:///orders.test', 'http://orders.test:443'],
    ['dns://127.0.0.1:53/orders.test:1', 'http://orders.test:1'],
    ['[::1]:50051', 'http://[::1]:50051'],
    ['ipv6:::1', 'http://[::1]:443'],
  ])('judges the target %s as %s', (target, origin) => {
    expect(judged(target)).toBe(origin);
  });

  it('judges a channel with TLS as https', () => {
    expect(judged('orders.test', {}, credentials.createSsl())).toBe('https://orders.test');
  });

  it('judges the server behind a proxy, and not the proxy', () => {
    vi.stubEnv('grpc_proxy', 'http://127.0.0.1:1');
    expect(judged('orders.test:2', { 'grpc.enable_http_proxy': 1 })).toBe('http://orders.test:2');
  });
});

it('says what it takes', () => {
  for (const wrong of [undefined, new Server(), Client]) {
    expect(() => withMetadataContext(wrong)).toThrow(/takes a client/);
  }
  expect(() => withMetadataContext(connect('127.0.0.1:1'), { trust: false })).toThrow(/trust/);
});
