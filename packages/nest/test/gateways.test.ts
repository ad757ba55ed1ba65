import { MetadataContext, RequestRejectedError } from '@ctx/core';
import { Metadata } from '@ctx/nest';
import { seen, send, sharedQueue, TEXTS, useFields } from '@ctx/testkit';
import { UseFilters, UseGuards, UseInterceptors } from '@nestjs/common';
import { IoAdapter } from '@nestjs/platform-socket.io';
import { WsAdapter } from '@nestjs/platform-ws';
import { MessageBody, SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { EventEmitter, once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { map, timer } from 'rxjs';
import { io } from 'socket.io-client';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { WebSocket } from 'ws';
import { A, B, complaints, merge, pass, PLATFORMS, SEEN_A, SEEN_B, startApp } from './nest-app.js';
import { filterThat, guard, interceptor, pipe } from './stages.js';

const PATIENCE = { timeout: 15_000, interval: 5 };

async function connectWs(port, headers) {
  const socket = new WebSocket(`ws://127.0.0.1:${port}`, { headers });
  onTestFinished(() => socket.terminate());
  await once(socket, 'open');
  return (event, data) => socket.send(JSON.stringify({ event, data }));
}

const connectIo =
  (transports, namespace = '') =>
  async (port, extraHeaders) => {
    const options = { transports, extraHeaders, forceNew: true, reconnection: false };
    const socket = io(`http://127.0.0.1:${port}${namespace}`, options);
    onTestFinished(() => void socket.close());
    await once(socket, 'connect');
    if (transports.length > 1) {
      await vi.waitUntil(() => socket.io.engine.transport.name === 'websocket', PATIENCE);
    }
    return (event, data) => socket.emit(event, data);
  };

/** The response to a WebSocket handshake, accepted or not. */
const upgradeAt = (path) => (port, headers) =>
  new Promise((resolve) => {
    const socket = new WebSocket(`ws://127.0.0.1:${port}${path}`, { headers });
    const answer = (response) =>
      resolve({ status: response.statusCode, headers: response.headers });
    socket
      .on('upgrade', answer)
      .on('unexpected-response', (_request, response) => answer(response));
    socket.on('error', () => {});
    onTestFinished(() => socket.terminate());
  });

const poll = (port, headers) =>
  send(port, { path: '/socket.io/?EIO=4&transport=polling', headers });
const upgradeIo = upgradeAt('/socket.io/?EIO=4&transport=websocket');

const TRANSPORTS = [
  { name: 'ws', Adapter: WsAdapter, connect: connectWs, handshake: upgradeAt('/') },
  { name: 'socket.io, polling', connect: connectIo(['polling']), handshake: poll },
  { name: 'socket.io, WebSocket', connect: connectIo(['websocket']), handshake: upgradeIo },
  {
    name: 'socket.io, upgraded, in a namespace',
    Adapter: IoAdapter,
    settings: { namespace: 'shop' },
    connect: connectIo(['polling', 'websocket'], '/shop'),
    handshake: poll,
  },
];

async function startGateway(platform, { Adapter, settings = {} }, { hooks, ...more } = {}) {
  const noted = new Map();
  const clients = new Map();
  const tenant = () => MetadataContext.current().firstValue('tenant-id');
  const outermost = {
    intercept: (context, next) =>
      next.handle().pipe(map((after) => void noted.set(context.switchToWs().getData().id, after))),
  };

  @WebSocketGateway(settings)
  class Gateway {
    handleConnection(client) {
      clients.set(tenant(), client);
    }

    handleDisconnect() {
      noted.set(`left ${tenant()}`, seen());
    }

    @SubscribeMessage('note')
    async note(@MessageBody() id) {
      merge(id);
      await sleep(2);
      noted.set(id, seen());
    }

    @SubscribeMessage('stages')
    @UseGuards(guard)
    @UseInterceptors(outermost, interceptor)
    @UseFilters(filterThat((context) => void noted.set('filter', context)))
    stages(@MessageBody(pipe) { fail }, @Metadata('tenant-id') id) {
      pass(`handler of ${id}`);
      if (fail) throw new Error('The handler failed.');
    }

    @SubscribeMessage('observable')
    @UseGuards(guard)
    observable() {
      return timer(1).pipe(map(() => void noted.set('observable', seen())));
    }

    @SubscribeMessage('kick')
    kick(@MessageBody() id) {
      const client = clients.get(id);
      if (client.disconnect) client.disconnect(true);
      else client.close();
    }
  }
  Object.assign(Gateway.prototype, hooks);

  const main = (app) => Adapter && app.useWebSocketAdapter(new Adapter(app.getHttpServer()));
  const { port } = await MetadataContext.run({ 'tenant-id': 'starter' }, () =>
    startApp(platform, { providers: [Gateway], main, ...more }),
  );
  return { port, noted: (id) => vi.waitUntil(() => noted.get(id), PATIENCE) };
}

describe.each(PLATFORMS)('on $name', (platform) => {
  useFields();

  describe.each(TRANSPORTS)('a gateway over $name', (transport) => {
    const { connect, handshake } = transport;
    const start = (more?) => startGateway(platform, transport, more);

    it('starts each message afresh from its own handshake', async () => {
      const { port, noted } = await start();
      const [a, b, nobody] = await Promise.all([A, B, {}].map((own) => connect(port, own)));
      a('note', 'a1');
      a('note', 'a2');
      b('note', 'b1');
      nobody('note', 'n1');
      expect(await Promise.all(['a1', 'a2', 'b1', 'n1'].map(noted))).toEqual([
        { ...SEEN_A, processes: ['a1'] },
        { ...SEEN_A, processes: ['a2'] },
        { ...SEEN_B, processes: ['b1'] },
        { processes: ['n1'] },
      ]);
    });

    it('has one scope from guard to interceptor, filter and Observable', async () => {
      const { port, noted } = await start();
      const emit = await connect(port, A);
      emit('stages', { id: 'good' });
      emit('stages', { fail: true });
      emit('observable', {});
      const before = ['guard', 'interceptor', 'pipe', 'handler of A'];
      expect(await Promise.all(['good', 'filter', 'observable'].map(noted))).toEqual([
        { ...SEEN_A, processes: [...before, 'after'] },
        { ...SEEN_A, processes: [...before, 'filter'] },
        { ...SEEN_A, processes: ['guard'] },
      ]);
    });

    it('keeps what handleConnection merges for that connection', async () => {
      const handleConnection = () => seen()['tenant-id'] && merge('signed-in');
      const { port, noted } = await start({ hooks: { handleConnection } });
      (await connect(port, A))('note', 'a1');
      (await connect(port, {}))('note', 'n1');
      expect(await noted('a1')).toEqual({ ...SEEN_A, processes: ['signed-in', 'a1'] });
      expect(await noted('n1')).toEqual({ processes: ['n1'] });
    });

    it("shows handleDisconnect its own context when another tenant's handler closes it", async () => {
      const { port, noted } = await start();
      await connect(port, A);
      (await connect(port, B))('kick', 'A');
      expect(await noted('left A')).toEqual(SEEN_A);
    });

    it('follows trust and derive, with the overrides in gateways', async () => {
      const derive = (request) => ({ 'ab-variant': request.headers['x-variant'] });
      const options = { trust: false, derive: (request) => request.query, gateways: { derive } };
      const { port, noted } = await start({ options });
      (await connect(port, { ...A, 'x-variant': 'neon' }))('note', 'a1');
      expect(await noted('a1')).toEqual({ 'AB-Variant': ['neon'], processes: ['a1'] });
    });

    it("waits for derive, and sends its refusal's headers", async () => {
      const challenge = { headers: { 'WWW-Authenticate': 'Bearer' } };
      async function derive({ headers }) {
        await sleep(1);
        if (!headers['x-org']) throw new RequestRejectedError('Sign in.', 401, challenge);
        return { 'tenant-id': headers['x-org'] };
      }
      const { port, noted } = await start({ options: { trust: false, derive } });
      const { status, headers } = await handshake(port, B);
      expect([status, headers['www-authenticate']]).toEqual([401, 'Bearer']);
      (await connect(port, { ...B, 'x-org': 'A' }))('note', 'a1');
      expect(await noted('a1')).toEqual({ ...SEEN_A, processes: ['a1'] });
    });

    it('echoes in the handshake, and refuses there with 431 and 400', async () => {
      const derive = (request) => ({ 'ab-variant': request.headers['x-variant'] });
      const { port } = await start({ options: { echo: ['processes'], derive } });
      const processes = TEXTS.map(({ wire }) => wire).join();
      expect((await handshake(port, { processes })).headers.processes).toBe(processes);
      expect((await handshake(port, { processes: 'x'.repeat(9000) })).status).toBe(431);
      expect((await handshake(port, { 'x-variant': 'a,b' })).status).toBe(400);
    });
  });
});

describe('a gateway', () => {
  useFields();
  const [platform] = PLATFORMS;

  it('starts afresh a message that Nest has queued behind another', async () => {
    // Nest 10 and early versions of 11 ignore the option, as they queue nothing.
    class OneAtATime extends WsAdapter {
      constructor(server) {
        super(server, { maxConcurrentMessages: 1 });
      }
    }
    const { port, noted } = await startGateway(platform, { Adapter: OneAtATime });
    const emit = await connectWs(port, A);
    for (const id of ['a1', 'a2']) emit('note', id);
    expect(await noted('a2')).toEqual({ ...SEEN_A, processes: ['a2'] });
  });

  it("keeps what socket.io's middleware merges, though it goes on from a shared pool", async () => {
    const pool = sharedQueue();
    const afterInit = (server) =>
      server.use((_socket, next) => {
        merge('verified');
        pool(next);
      });
    const { port, noted } = await startGateway(platform, {}, { hooks: { afterInit } });
    (await connectIo(['websocket'])(port, A))('note', 'a1');
    expect(await noted('a1')).toEqual({ ...SEEN_A, processes: ['verified', 'a1'] });
  });

  it('has the context in a dynamic namespace of socket.io', async () => {
    const { port, noted } = await startGateway(platform, { settings: { namespace: /^\/shop-/ } });
    (await connectIo(['websocket'], '/shop-1')(port, A))('note', 'a1');
    expect(await noted('a1')).toEqual({ ...SEEN_A, processes: ['a1'] });
  });

  it('on an unknown adapter says so, and starts each message empty', async () => {
    const server = new EventEmitter();
    class OwnAdapter {
      create = () => server;
      bindClientConnect = (_server, listener) => server.on('connection', listener);
      bindMessageHandlers = (client, handlers) =>
        handlers.forEach(({ message, callback }) => client.on(message, callback));
      close() {}
      dispose() {}
    }
    const logger = complaints();
    const { noted } = await startGateway(platform, { Adapter: OwnAdapter }, { logger });
    const client = new EventEmitter();
    MetadataContext.run(A, () => {
      server.emit('connection', client);
      client.emit('note', 'n1');
    });
    expect(await noted('n1')).toEqual({ processes: ['n1'] });
    expect(logger.lines).toEqual([expect.stringMatching(/OwnAdapter makes neither/)]);
  });
});
