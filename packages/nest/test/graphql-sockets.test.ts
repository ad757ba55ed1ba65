import { MetadataContext, RequestRejectedError } from '@ctx/core';
import { seen, sharedQueue, useFields } from '@ctx/testkit';
import { withMetadataContext } from '@ctx/ws';
import { ApolloDriver } from '@nestjs/apollo';
import { UseGuards } from '@nestjs/common';
import {
  Args,
  GqlExecutionContext,
  GraphQLModule,
  Mutation,
  Query,
  ResolveField,
  Resolver,
  Subscription,
} from '@nestjs/graphql';
import { MercuriusDriver } from '@nestjs/mercurius';
import { Test } from '@nestjs/testing';
import { EventEmitter, on, once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import {
  A,
  B,
  merge,
  PLATFORMS,
  QUIET,
  rootModule,
  SEEN_A,
  SEEN_B,
  serve,
  startApp,
} from './nest-app.js';

const [express, fastify] = PLATFORMS;
const hasLegacy = await import('subscriptions-transport-ws' as string).then(Boolean, () => false);

const typeDefs = `
  type News { seen: String }
  type Query { read(mark: String, as: String): News }
  type Mutation { write(mark: String, as: String): News }
  type Subscription { watch(mark: String, as: String): News }`;

const guard = {
  async canActivate(context) {
    const { mark, as } = GqlExecutionContext.create(context).getArgs();
    await sleep(1);
    MetadataContext.mergeContext({ processes: mark, 'tenant-id': as }, 'REPLACE');
    return true;
  },
};

function graphql(config) {
  const news = new EventEmitter();
  @Resolver('News')
  @UseGuards(guard)
  class Api {
    @Query('read')
    read(@Args('mark') _mark) {
      return {};
    }

    @Mutation('write')
    write() {
      return {};
    }

    @Subscription('watch', { resolve: ([id]) => (merge(id), {}) })
    watch() {
      return on(news, 'news');
    }

    @ResolveField('seen')
    async seen() {
      await sleep(1);
      return JSON.stringify(seen());
    }
  }
  const watchers = (count) => vi.waitUntil(() => news.listenerCount('news') === count, 15_000);
  const publish = (id) =>
    MetadataContext.run({ 'tenant-id': 'publisher' }, () => news.emit('news', id));
  const imports = [GraphQLModule.forRoot({ typeDefs, ...config })];
  return { watchers, publish, imports, providers: [Api] };
}

const apollo = (library) => (hooks) => ({
  driver: ApolloDriver,
  playground: false,
  subscriptions: { [library]: hooks ?? true },
});
const mercurius = (hooks) => ({
  driver: MercuriusDriver,
  subscription: { fullWsTransport: true, ...hooks },
});

/** It keeps Nest's service where the driver of @graphql-yoga/nestjs 3 does, and also takes `true`. */
class LikeYoga extends ApolloDriver {
  yoga = {};
  subscriptionService;

  async mergeDefaultOptions({ subscriptions, ...options }) {
    return { ...(await super.mergeDefaultOptions(options)), subscriptions };
  }

  async start({ subscriptions, ...options }) {
    if (subscriptions === true) subscriptions = { 'graphql-ws': true };
    await super.start({ ...options, subscriptions });
    this.subscriptionService = this._subscriptionService;
    delete this._subscriptionService;
  }
}
const yoga = (hooks) => ({
  driver: LikeYoga,
  playground: false,
  subscriptions: hooks ? { 'graphql-ws': hooks } : true,
});

const graphqlWs = { config: apollo('graphql-ws'), paramsOf: (got) => got.connectionParams };
const SET_UPS = [
  { name: 'Apollo and graphql-ws on Express', platform: express, ...graphqlWs },
  { name: 'Apollo and graphql-ws on Fastify', platform: fastify, ...graphqlWs },
  { name: "a driver like Yoga's", platform: express, ...graphqlWs, config: yoga },
  { name: 'Mercurius', platform: fastify, config: mercurius, paramsOf: (got) => got.payload },
  {
    name: 'Apollo and subscriptions-transport-ws, which @nestjs/graphql has up to version 13',
    platform: express,
    config: apollo('subscriptions-transport-ws'),
    paramsOf: (got) => got,
    isLegacy: true,
  },
];

/** Gives a way to start an operation, which gives a way to await each of its results. */
async function connect(port, headers, { params = {}, isLegacy = false } = {}) {
  const protocol = isLegacy ? 'graphql-ws' : 'graphql-transport-ws';
  const socket = new WebSocket(`ws://127.0.0.1:${port}/graphql`, protocol, { headers });
  onTestFinished(() => socket.terminate());
  const send = (message) => socket.send(JSON.stringify(message));
  const inbox = [];
  socket.on('message', (data) => inbox.push(JSON.parse(data)));
  await once(socket, 'open');
  send({ type: 'connection_init', payload: params });
  // A client of the older protocol does not wait.
  if (!isLegacy) await once(socket, 'message');
  let count = 0;
  return (query) => {
    const id = String(++count);
    send({ id, type: isLegacy ? 'start' : 'subscribe', payload: { query } });
    return async (nth = 0) => {
      const { payload } = await vi.waitUntil(
        () => inbox.filter((got) => got.id === id && got.payload)[nth],
        { timeout: 15_000, interval: 5 },
      );
      const [error] = payload.errors ?? (payload.data ? [] : [payload].flat());
      // Mercurius 14 sends an error as its bare message.
      return error?.message ?? error ?? JSON.parse(Object.values(payload.data)[0].seen);
    };
  };
}

const READ = '{ read { seen } }';

for (const { name, platform, config, paramsOf, isLegacy } of SET_UPS) {
  describe.skipIf(isLegacy && !hasLegacy)(`GraphQL over a socket, with ${name}`, () => {
    useFields();

    async function start(options?, hooks?) {
      const api = graphql(config(hooks));
      const { imports, providers } = api;
      const { port } = await MetadataContext.run({ 'tenant-id': 'starter' }, () =>
        startApp(platform, { options, imports, providers }),
      );
      return { ...api, open: (headers, params?) => connect(port, headers, { params, isLegacy }) };
    }

    it('gives each operation and each event a scope of its own, whoever publishes', async () => {
      const { open, watchers, publish } = await start();
      const [a, nobody] = await Promise.all([open(A), open({})]);
      const asB = a('subscription { watch(mark: "s", as: "B") { seen } }');
      const plain = a('subscription { watch { seen } }');
      const anonymous = nobody('subscription { watch { seen } }');
      const read = a('{ read(mark: "q") { seen } }');
      const write = a('mutation { write(mark: "m") { seen } }');
      await watchers(3);
      ['e1', 'e2'].forEach(publish);
      expect(await Promise.all([read(), write(), asB(0), asB(1), plain(1), anonymous(1)])).toEqual([
        { ...SEEN_A, processes: ['q'] },
        { ...SEEN_A, processes: ['m'] },
        { ...SEEN_B, processes: ['s', 'e1'] },
        { ...SEEN_B, processes: ['s', 'e2'] },
        { ...SEEN_A, processes: ['e2'] },
        { processes: ['e2'] },
      ]);
      expect(await a(READ)()).toEqual(SEEN_A);
    });

    it('applies trust and an async derive to the upgrade, and required to each operation', async () => {
      async function derive({ headers }) {
        await sleep(1);
        if (headers['x-org'] === 'banned') throw new RequestRejectedError('Go away.', 403);
        return { 'tenant-id': headers['x-org'] };
      }
      const { open } = await start({ trust: false, derive, required: ['tenant-id'] });
      await expect(open({ 'x-org': 'banned' })).rejects.toThrow(/403/);
      expect(await (await open({ ...B, 'x-org': 'A' }))(READ)()).toEqual(SEEN_A);
      const forged = await open(B);
      expect(await forged('{ read(as: "A") { seen } }')()).toEqual(SEEN_A);
      for (const query of [READ, 'subscription { watch { seen } }']) {
        expect(await forged(query)()).toMatch(/"tenant-id" must have exactly one value/);
      }
    });

    it('keeps for each operation the tenant that onConnect takes from connectionParams', async () => {
      const tenants = { 'token-of-a': 'A', 'token-of-b': 'B' };
      async function onConnect(given) {
        const tenant = await sleep(20, tenants[paramsOf(given).token]);
        MetadataContext.mergeContext({ 'tenant-id': tenant }, 'REPLACE');
        return true;
      }
      const { open } = await start({ trust: false, required: ['tenant-id'] }, { onConnect });
      const ask = async (token) => (await open(B, { token }))(READ)();
      expect(await Promise.all(['token-of-a', 'token-of-b', 'unknown'].map(ask))).toEqual([
        SEEN_A,
        SEEN_B,
        expect.stringContaining('tenant-id'),
      ]);
    });
  });
}

describe('GraphQL over a socket', () => {
  useFields();

  async function start(platform, config, options?) {
    const { imports, providers } = graphql(config);
    return (await startApp(platform, { options, imports, providers })).port;
  }

  it("keeps its context when Mercurius's verifyClient answers from a shared connection", async () => {
    const pool = sharedQueue();
    const verifyClient = (_info, next) => pool(() => next(true));
    const context = vi.fn(seen);
    const port = await start(fastify, mercurius({ verifyClient, context }));
    expect(await (await connect(port, A))(READ)()).toEqual(SEEN_A);
    expect(context).toHaveReturnedWith(SEEN_A);
  });

  it("follows each app's own options, also in a testing module", async () => {
    const { imports, providers } = graphql(graphqlWs.config());
    const root = rootModule({ options: { trust: false }, imports, providers });
    const module = await Test.createTestingModule({ imports: [root] }).compile();
    const trusting = await start(express, graphqlWs.config());
    const { port } = await serve(module.createNestApplication(express.adapter(), QUIET));
    expect(await (await connect(port, A))(READ)()).toEqual({});
    expect(await (await connect(trusting, A))(READ)()).toEqual(SEEN_A);
  });

  it.skipIf(hasLegacy)(
    'leaves its options to a wrapped server, which version 14 takes',
    async () => {
      const server = withMetadataContext(new WebSocketServer({ noServer: true }), { trust: false });
      const port = await start(express, graphqlWs.config({ server }));
      expect(await (await connect(port, A))(READ)()).toEqual({});
    },
  );

  it('names a non-public member that the driver lacks, and still serves its sockets', async () => {
    const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    class OtherDriver extends ApolloDriver {
      async start(options) {
        await super.start(options);
        delete this._subscriptionService;
      }
    }
    const port = await start(express, { ...graphqlWs.config(), driver: OtherDriver });
    expect(await (await connect(port, A))(READ)()).toEqual({});
    expect(warn).toHaveBeenCalledWith(
      expect.stringContaining('"_subscriptionService"'),
      expect.anything(),
    );
  });
});
