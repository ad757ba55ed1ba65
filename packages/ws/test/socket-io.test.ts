import { MetadataContext, RequestRejectedError } from '@ctx/core';
import { listen, seen, send, sharedQueue, useFields } from '@ctx/testkit';
import { withMetadataContext } from '@ctx/ws';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { Server, Socket } from 'socket.io';
import { Manager } from 'socket.io-client';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { A, B, SEEN_A } from './sockets.js';

useFields();
const merge = (processes) => MetadataContext.mergeContext({ processes }, 'EXTEND');
const required = ['tenant-id'];

function answerAsks(socket) {
  socket.on('ask', async (id, answer) => {
    if (id) merge(id);
    await sleep(1);
    answer(seen());
  });
}

async function serve(make) {
  const http = createServer();
  const server = make(http);
  const { port, close } = await MetadataContext.run({ 'tenant-id': 'starter' }, () => listen(http));
  onTestFinished(() => (server.engine.close(), close()));
  return { server, port };
}

const start = (options?, settings?) =>
  serve((http) => withMetadataContext(new Server(http, settings), options));

function manager(port, transports, extraHeaders) {
  const options = { transports, extraHeaders, reconnection: false };
  const made = new Manager(`http://127.0.0.1:${port}`, options);
  onTestFinished(() => void made.engine.close());
  return made;
}

describe.each([[['polling']], [['websocket']], [['polling', 'websocket']]])(
  'socket.io over %j',
  (transports) => {
    async function connect(port, headers, namespace = '/') {
      const socket = manager(port, transports, headers).socket(namespace);
      await once(socket, 'connect');
      await vi.waitUntil(() => socket.io.engine.transport.name === transports.at(-1), 15_000);
      return socket;
    }
    const ask = async (socket, id = '') => (await socket).emitWithAck('ask', id);

    it('starts each event afresh from its own handshake', async () => {
      const { server, port } = await start();
      server.on('connection', answerAsks);
      const [a, nobody] = [A, {}].map((own) => connect(port, own));
      expect(await Promise.all([ask(a, 'a1'), ask(nobody, 'n1'), ask(a, 'a2')])).toEqual([
        { ...SEEN_A, processes: ['a1'] },
        { processes: ['n1'] },
        { ...SEEN_A, processes: ['a2'] },
      ]);
    });

    it('keeps apart the earlier, later and dynamic namespaces of one connection', async () => {
      const signIn = (socket) => (merge(socket.nsp.name), answerAsks(socket));
      const { server, port } = await serve((http) => {
        const made = new Server(http);
        made.of('/earlier', signIn);
        return withMetadataContext(made);
      });
      for (const name of ['/', '/later', /^\/shop-/]) server.of(name, signIn);
      const { io } = await connect(port, A);
      const names = ['/', '/earlier', '/later', '/shop-1'];
      expect(await Promise.all(names.map((name) => ask(io.socket(name))))).toEqual(
        names.map((name) => ({ ...SEEN_A, processes: [name] })),
      );
    });

    it('applies trust, an async derive and required to a server that is attached later', async () => {
      const pool = sharedQueue();
      const derive = vi.fn(
        ({ headers }) =>
          new Promise((resolve) => pool(() => resolve({ 'tenant-id': headers['x-org'] }))),
      );
      const { server, port } = await serve((http) =>
        withMetadataContext(new Server(), { trust: false, derive, required }).attach(http),
      );
      const connected = vi.fn(answerAsks);
      withMetadataContext(server).on('connection', connected);
      await once(manager(port, transports, B).socket('/'), 'connect_error');
      expect(await ask(connect(port, { ...B, 'x-org': 'A' }))).toEqual(SEEN_A);
      expect([connected.mock.calls.length, derive.mock.calls.length]).toEqual([1, 2]);
    });

    it('keeps a scope that a middleware opens around next, and none from a pool', async () => {
      const pool = sharedQueue();
      const { server, port } = await start();
      server.use((_socket, next) => MetadataContext.run(A, next));
      server.use((_socket, next) => pool(next)).on('connection', answerAsks);
      expect(await ask(connect(port, B))).toEqual(SEEN_A);
    });

    it("keeps its context when another tenant's socket lets it go on", async () => {
      const { server, port } = await start();
      const waiting = [];
      const release = () => waiting.shift()();
      server.use((_socket, next) => {
        if (seen()['tenant-id'][0] === 'A') return void waiting.push(next);
        release();
        MetadataContext.run(B, release);
        next();
      });
      server.on('connection', (socket) => answerAsks(socket.on('release', release)));
      const queued = [1, 2, 3].map(() => connect(port, A));
      await vi.waitUntil(() => waiting.length === 3, 15_000);
      (await connect(port, B)).emit('release');
      expect(await Promise.all(queued.map((one) => ask(one)))).toEqual(Array(3).fill(SEEN_A));
    });

    it('keeps the context of a session whose request the app has discarded', async () => {
      const { port } = await serve((http) => {
        const server = new Server(http);
        server.on('connection', answerAsks);
        server.engine.on('connection', (session) => (session.request = null));
        return withMetadataContext(server, { required });
      });
      expect(await ask(connect(port, A))).toEqual(SEEN_A);
    });

    it("goes on with its own handshake when the engine's hooks answer from a pool", async () => {
      const pool = sharedQueue();
      MetadataContext.run(B, () => pool(() => {}));
      const steps = [];
      const look = () => steps.push(seen());
      const allowRequest = (_request, answer) => (look(), pool(() => answer(null, true)));
      const { port } = await serve((http) => {
        const server = new Server(http, { allowRequest });
        // As in engine.io 6.6.4, which does not yet chain its middleware by promises.
        server.engine._applyMiddlewares = function (request, response, done) {
          const from = ([first, ...rest]) =>
            first ? first(request, response, () => from(rest)) : done();
          from(request._query.sid ? [] : this.middlewares);
        };
        server.engine.use((_request, _response, next) => pool(next));
        server.engine.use((_request, _response, next) => (look(), pool(next)));
        server.engine.on('connection', look);
        return withMetadataContext(server);
      });
      await connect(port, A);
      expect(steps).toEqual([SEEN_A, SEEN_A, SEEN_A]);
    });

    it("shows disconnect its own context when another tenant's code causes it", async () => {
      const { server, port } = await start();
      const left = vi.fn(seen);
      server.on('connection', (socket) => socket.on('disconnect', left));
      await connect(port, A);
      MetadataContext.run(B, () => server.disconnectSockets(true));
      expect(left).toHaveReturnedWith(SEEN_A);
    });
  },
);

describe.each([
  ['polling', {}],
  ['websocket', { connection: 'upgrade', upgrade: 'websocket' }],
])('a refused handshake by %s', (transport, upgrade) => {
  const path = `/socket.io/?EIO=4&transport=${transport}`;

  it('has the status and the headers of the refusal', async () => {
    const headers = { 'WWW-Authenticate': 'Bearer' };
    const derive = () => Promise.reject(new RequestRejectedError('Sign in.', 401, { headers }));
    expect(await send((await start({ derive })).port, { path, headers: upgrade })).toMatchObject({
      status: 401,
      headers: { 'www-authenticate': 'Bearer' },
      text: expect.stringContaining('Sign in.'),
    });
  });

  it('tells the operator, and not the caller, why derive failed', async () => {
    const warned = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    const { port } = await start({ derive: () => Promise.reject(new Error('A secret.')) });
    const { status, text } = await send(port, { path, headers: upgrade });
    expect([status, text]).toEqual([500, expect.not.stringContaining('secret')]);
    expect(warned).toHaveBeenCalledWith(new Error('A secret.'));
  });
});

describe('a socket.io server', () => {
  it('answers a preflight, and lets a browser read a refusal', async () => {
    const origin = 'http://web.test';
    const { port } = await start({ required }, { cors: { origin } });
    const path = '/socket.io/?EIO=4&transport=polling';
    for (const [method, status] of Object.entries({ OPTIONS: 204, GET: 400 })) {
      expect(await send(port, { method, path, headers: { origin } })).toMatchObject({
        status,
        headers: { 'access-control-allow-origin': origin },
      });
    }
  });

  it('closes a connection whose handshake escaped required', async () => {
    const warned = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    const { server, port } = await start({ required });
    // As with uWebSockets.js, where the engine takes its requests by a way of its own.
    delete server.engine.handleUpgrade;
    const connected = vi.fn();
    server.on('connection', connected);
    await once(manager(port, ['websocket'], {}).socket('/').io, 'close');
    expect(connected).not.toHaveBeenCalled();
    expect(warned).toHaveBeenCalledWith(expect.stringContaining('required'));
  });

  it('is refused, with the name of a non-public member that it lacks', () => {
    const server = new Server();
    delete server.sockets._fns;
    expect(() => withMetadataContext(server)).toThrow(/"_fns" of Namespace/);
    delete server._nsps;
    expect(() => withMetadataContext(server)).toThrow(/"_nsps" of Server/);
  });

  it('closes a socket that lacks a non-public member, and names the member', async () => {
    const warned = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    const { _onpacket } = Socket.prototype;
    onTestFinished(() => void Object.assign(Socket.prototype, { _onpacket }));
    delete Socket.prototype._onpacket;
    await once(manager((await start()).port, ['websocket'], A).socket('/').io, 'close');
    expect(warned).toHaveBeenCalledWith(expect.stringContaining('"_onpacket"'), expect.anything());
  });
});
