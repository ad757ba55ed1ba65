import { MetadataContext } from '@ctx/core';
import { describeDifferential, listen } from '@ctx/testkit';
import { withMetadataContext } from '@ctx/ws';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { Agent, createServer, request } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { onTestFinished, vi } from 'vitest';
import { createWebSocketStream, WebSocket, WebSocketServer } from 'ws';

const LONG = '東京'.repeat(2000);
// Not ASCII, so that the echo has to write bytes.
const TENANT = { 'tenant-id': 'é' };

/** The lines of a head, without the context and what differs at each run. */
const linesOf = ({ rawHeaders }) =>
  rawHeaders
    .flatMap((name, at) => (at % 2 ? [] : `${name}: ${rawHeaders[at + 1]}`))
    .filter((line) => !/^(tenant-id|host|date|sec-websocket-(key|accept)):/i.test(line));
const closed = (socket) => new Promise((resolve) => socket.once('close', resolve));
const shown = (value) =>
  value instanceof Error ? [value.name, value.code, value.message.replace(/:\d+$/, '')] : value;

function subject(adaptServer, adaptClient) {
  const adapt = (Class) => (adaptClient ? withMetadataContext(Class) : Class);
  return {
    adapt,
    connect: (url, ...args) =>
      MetadataContext.run(TENANT, () => new (adapt(WebSocket))(url, ...args)),
    async serve(settings = {}, Server = WebSocketServer) {
      const http = createServer((_req, res) => res.end('plain'));
      const server = new Server({ ...(settings.noServer ? {} : { server: http }), ...settings });
      if (adaptServer) withMetadataContext(server, { derive: () => TENANT, echo: ['tenant-id'] });
      const { port, close } = await listen(http);
      onTestFinished(close);
      return { server, http, port, url: `ws://127.0.0.1:${port}` };
    },
  };
}

/** Each end has a list of its own: their order among each other is the network's. */
function watch(socket) {
  const events = [];
  for (const event of ['open', 'message', 'ping', 'pong', 'error', 'close']) {
    socket.on(event, function (...args) {
      events.push([event, this === socket, socket.readyState, ...args.map(shown)]);
    });
  }
  socket.on('upgrade', (response) => events.push([response.statusCode, linesOf(response)]));
  socket.on('redirect', (url) => events.push(['redirect', new URL(url).pathname]));
  return closed(socket).then(() => [events, socket.protocol, socket.extensions]);
}

/** One connection to an echo server. `act` has it once it is open, and must have it closed. */
const talk =
  ({ settings, args = [], path = '', prepare, act = (client) => client.close() }) =>
  async ({ serve, connect }, note) => {
    const served = await serve(typeof settings === 'function' ? settings(note) : settings);
    let serverEnd, socket;
    served.server.on('connection', (accepted, req) => {
      note(req.url, linesOf(req), served.server.clients?.has(accepted));
      serverEnd = watch((socket = accepted));
      socket.on('message', (data, binary) => socket.send(data, { binary }));
    });
    await prepare?.(served, note);
    const client = connect(served.url + path, ...(typeof args === 'function' ? args(note) : args));
    client.on('open', () => act(client, socket, note));
    return [await watch(client), await serverEnd];
  };

const echoOf = (send) => (client, _socket, note) => {
  client.once('message', () => client.close(1000, 'done'));
  send(client, note);
};
const moveOnce = (headers = {}) => ({
  verifyClient: ({ req }, answer) =>
    req.url === '/new'
      ? answer(true)
      : answer(false, 302, 'Moved', { location: '/new', ...headers }),
});

const programs = {
  'a text message': talk({ act: echoOf((client) => client.send('東京')) }),
  'a typed array': talk({ act: echoOf((client) => client.send(new Float32Array([1, 2]))) }),
  'a number': talk({ act: echoOf((client) => client.send(0)) }),
  'an empty message': talk({ act: echoOf((client) => client.send()) }),
  fragments: talk({
    act: echoOf((client) => (client.send('a', { fin: false }), client.send('b', { fin: true }))),
  }),
  binaryType: talk({
    act: echoOf((client) => ((client.binaryType = 'arraybuffer'), client.send(Buffer.from('x')))),
  }),
  compression: talk({
    settings: { perMessageDeflate: { threshold: 10, serverNoContextTakeover: true } },
    act: echoOf((client) => client.send(LONG)),
  }),
  'the order and arguments of callbacks': talk({
    settings: { perMessageDeflate: true },
    act(client, _socket, note) {
      const calledBack =
        (name) =>
        (...args) =>
          note(name, args);
      note(client.send(LONG, calledBack('long')), client.bufferedAmount);
      client.send('short', { compress: false }, calledBack('short'));
      client.pong('b', true, calledBack('pong'));
      client.on('message', (data) => String(data) === 'short' && client.close());
    },
  }),
  'a heartbeat': talk({
    act: (client, socket) => socket.once('pong', () => client.close()).ping('beat'),
  }),
  'a close by the server': talk({ act: (_client, socket) => socket.close(4000, 'tschüss') }),
  terminate: talk({ act: (_client, socket) => socket.terminate() }),
  'a send after the close': talk({
    act(client, _socket, note) {
      client.close();
      client.send('late', (error) => note(shown(error)));
    },
  }),
  'wrong arguments': talk({
    act(client, _socket, note) {
      for (const call of [() => client.ping(LONG), () => client.send({}), () => client.close(1)]) {
        try {
          call();
        } catch (error) {
          note(shown(error));
        }
      }
      client.terminate();
    },
  }),
  'pause and resume': talk({
    act: echoOf((client, note) => {
      client.pause();
      client.send('x', () => (note(client.isPaused), client.resume()));
    }),
  }),
  maxPayload: talk({ settings: { maxPayload: 4 }, act: (client) => client.send('too long') }),
  'text that is not UTF-8': talk({
    act: (client) => client.send(Buffer.from([0xff]), { binary: false }),
  }),
  'the interface of browsers': talk({
    act(client, _socket, note) {
      const removed = () => note('removed');
      client.addEventListener('message', removed);
      client.removeEventListener('message', removed);
      client.onmessage = ({ type, data, target }) => (
        note(type, data, target === client),
        client.close()
      );
      client.send('x');
    },
  }),
  'the members and listeners of a socket': talk({
    act(client, socket, note) {
      for (const end of [client, socket]) {
        note(Object.keys(end), end.eventNames(), end instanceof WebSocket, end.emit('unheard'));
      }
      client.close();
    },
  }),
  'a later spy on the class': talk({
    act: echoOf((client, note) => {
      const spy = vi.spyOn(WebSocket.prototype, 'send');
      client.send('x');
      note([...spy.mock.calls], spy.mock.contexts[0] === client);
      spy.mockRestore();
    }),
  }),
  'a protocol': talk({ args: ['chat'] }),
  'a choice of protocols': talk({
    args: [['a', 'b'], { origin: 'https://app.test' }],
    settings: (note) => ({
      handleProtocols(protocols, req) {
        note([...protocols], req.url, this.maxPayload);
        return 'b';
      },
    }),
  }),
  'no common protocol': talk({ args: ['a'], settings: { handleProtocols: () => false } }),
  'headers and credentials': talk({
    path: '/a?b=c',
    args: [
      Object.freeze({ auth: 'u:p', headers: Object.freeze({ Cookie: 'a=1', 'X-L': ['1', '2'] }) }),
    ],
  }),
  'options after no protocol': talk({ args: [undefined, { protocolVersion: 8, origin: 'o' }] }),
  'options that are null': talk({ args: [[], { finishRequest: null, headers: null }] }),
  'an agent': talk({ args: () => [{ agent: new Agent(), perMessageDeflate: false }] }),
  finishRequest: talk({
    args: (note) => [
      {
        handshakeTimeout: 20_000,
        finishRequest(req, client) {
          note(this.handshakeTimeout, client.readyState, req.headersSent);
          req.on('socket', () => req.setHeader('x-late', '1').end());
        },
      },
    ],
  }),
  'headers of the response': talk({
    prepare: ({ server }) =>
      server.on('headers', (lines) => lines.push('Set-Cookie: a=é', 'X-Name: 日本')),
  }),
  'a path that is served': talk({ settings: { path: '/a' }, path: '/a?x' }),
  'a path that is not': talk({ settings: { path: '/a' }, path: '/b' }),
  'no tracking of clients': talk({ settings: { clientTracking: false } }),
  'a class for the sockets': talk({ settings: { WebSocket: class extends WebSocket {} } }),
  'verifyClient refusing': talk({ settings: { verifyClient: () => false } }),
  'verifyClient answering later': talk({
    settings: { verifyClient: (_info, answer) => setImmediate(answer, true) },
  }),
  'a redirect': talk({ settings: moveOnce(), args: [{ followRedirects: true, auth: 'u:p' }] }),
  'a redirect that is not followed': talk({ settings: moveOnce() }),
  'too many redirects': talk({
    settings: moveOnce({ location: '/' }),
    args: [{ followRedirects: true, maxRedirects: 2 }],
  }),
  'a redirect to no URL': talk({
    settings: moveOnce({ location: 'ftp://x' }),
    args: [{ followRedirects: true }],
  }),
  'a port that is closed': talk({ prepare: ({ http }) => once(http.close(), 'close') }),
  'noServer, with arguments of its own': talk({
    settings: { noServer: true },
    prepare({ server, http }, note) {
      server.on('connection', (...args) => note(args.length, args[2]));
      http.on('upgrade', (req, socket, head) => {
        const result = server.handleUpgrade(req, socket, head, (...args) => {
          note(args.length, args[1] === req, server.emit('connection', ...args, 'user'));
        });
        note(result);
      });
    },
  }),

  async 'an unexpected response'({ serve, connect }) {
    const verifyClient = (_info, answer) => answer(false, 403, 'Nö', { 'Retry-After': '1' });
    const client = connect((await serve({ verifyClient })).url);
    const [, response] = await once(client, 'unexpected-response');
    return [response.statusCode, linesOf(response), await text(response)];
  },
  async 'a close before the handshake'({ serve, connect }) {
    const client = connect((await serve()).url);
    const events = watch(client);
    client.close();
    return events;
  },
  'addresses and options that are refused'({ connect }, note) {
    const url = 'ws://127.0.0.1:1';
    for (const args of [
      ['nothing'],
      [`${url}#a`],
      [url, ['a', 'a']],
      [url, null],
      [url, { protocolVersion: 1 }],
    ]) {
      try {
        connect(...args);
      } catch (error) {
        note(shown(error));
      }
    }
  },
  async 'a URL object'({ serve, connect }) {
    const client = connect(new URL((await serve()).url.replace('ws', 'http')));
    return watch(client.on('open', () => client.close()));
  },
  async 'a socket file'({ serve, connect }) {
    const folder = mkdtempSync(join(tmpdir(), 'ws-'));
    const http = createServer().listen(join(folder, 's'));
    onTestFinished(() => (http.close(), rmSync(folder, { recursive: true })));
    const { server } = await serve({ server: http });
    server.on('connection', (socket, req) => socket.close(1000, req.url));
    return watch(connect(`ws+unix:${join(folder, 's')}:/path`));
  },
  async "a client's subclass"({ serve, adapt }, note) {
    class Named extends WebSocket {
      #name;
      constructor(url, { name, ...options }, ...rest) {
        super(url, options);
        this.#name = [name, rest];
      }
      send(data) {
        super.send(data);
        return this.#name;
      }
    }
    const Client = adapt(Named);
    const client = new Client((await serve()).url, { name: 'n' }, 1, 2);
    await once(client, 'open');
    note(client.send('x'), client instanceof Named, Client.OPEN);
  },
  async "a server's subclass"({ serve, connect }, note) {
    class Picky extends WebSocketServer {
      shouldHandle = (req) => req.url === '/yes';
      handleUpgrade(...args) {
        note(args.length, args[0].url);
        super.handleUpgrade(...args);
      }
    }
    const { server, url } = await serve({}, Picky);
    server.on('connection', (socket) => socket.close());
    return [await watch(connect(`${url}/no`)), await watch(connect(`${url}/yes`))];
  },
  async 'a broken handshake'({ serve }, note) {
    const { server, port } = await serve();
    const ask = async (headers) => {
      const [response] = await once(
        request({ host: '127.0.0.1', port, headers, agent: false }).end(),
        'response',
      );
      note(response.statusCode, linesOf(response), await text(response));
    };
    const upgrade = { connection: 'upgrade', upgrade: 'websocket' };
    await ask({});
    await ask(upgrade);
    server.on('wsClientError', (error, socket) =>
      socket.end(`HTTP/1.1 418 Own\r\n\r\n${error.message}`),
    );
    await ask(upgrade);
  },
  async 'a broadcast'({ serve, connect }) {
    const { server, url } = await serve({ perMessageDeflate: true });
    const clients = [1, 2, 3].map(() => connect(url));
    const events = clients.map(watch);
    await Promise.all(clients.map((client) => once(client, 'open')));
    for (const socket of server.clients) socket.send(LONG, () => socket.close());
    return Promise.all(events);
  },
  async 'streams at both ends'({ serve, connect }) {
    const { server, url } = await serve({ perMessageDeflate: true });
    server.on('connection', (socket) => {
      const stream = createWebSocketStream(socket);
      stream.pipe(stream);
    });
    const stream = createWebSocketStream(connect(url), { encoding: 'utf8' });
    Readable.from([LONG, LONG, '.']).pipe(stream, { end: false });
    let received = '';
    stream.on('data', (part) => (received += part).endsWith('.') && stream.end());
    await closed(stream);
    return [received, stream.writableFinished, stream.readableEnded];
  },
  async 'closing the server, twice'({ serve, connect }, note) {
    const { server, url } = await serve();
    const client = connect(url);
    await once(client, 'open');
    server.on('close', () => note('close', server.clients.size));
    client.close();
    for (const turn of [1, 2]) {
      note(turn, shown(await new Promise((resolve) => server.close(resolve))));
    }
  },
  async 'an error of the server that nobody hears'({ serve }) {
    const { server } = await serve();
    try {
      return server.emit('error', new RangeError('unheard'));
    } catch (error) {
      return [shown(error), Object.keys(server), server.eventNames()];
    }
  },
};

describeDifferential({ name: 'A ws server', subject: (on) => subject(on, false), programs });
describeDifferential({ name: 'A ws client', subject: (on) => subject(false, on), programs });
