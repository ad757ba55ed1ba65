import { bindEmitter, MetadataContext } from '@ctx/core';
import { isolateConnections } from '@ctx/node';
import { freePort, listen, useFields } from '@ctx/testkit';
import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import net from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import tls from 'node:tls';
import { beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { TLS_CLIENT, TLS_SERVER } from './tls.js';

useFields();
let isolation;
beforeEach(() => {
  isolation = isolateConnections();
  return () => isolation.close();
});

const host = '127.0.0.1';
const tenant = () => MetadataContext.current().firstValue('tenant-id') ?? 'none';
const as = (id, fn) => MetadataContext.run({ 'tenant-id': id }, fn);
const tenantAt = (emitter, event) =>
  new Promise((resolve) => emitter.once(event, () => resolve(tenant())));
const echo = (socket) => socket.on('error', () => {}).pipe(socket);

async function started(server) {
  const { port, close } = await listen(server);
  onTestFinished(close);
  return port;
}

const CONNECTIONS = {
  async TCP() {
    const port = await started(net.createServer(echo));
    return () => net.connect(port, host);
  },
  async 'TCP to a name'() {
    const port = await started(net.createServer(echo));
    return () => net.connect({ port, host: 'localhost', autoSelectFamily: true });
  },
  async 'a Unix socket'() {
    const path = join(tmpdir(), `ctx-${crypto.randomUUID()}`);
    const server = net.createServer(echo).listen(path);
    onTestFinished(() => void server.close());
    await once(server, 'listening');
    return () => net.connect(path);
  },
  async TLS() {
    const port = await started(tls.createServer(TLS_SERVER, echo));
    return () => tls.connect({ port, host, ...TLS_CLIENT });
  },
  async 'TLS over a plain socket'() {
    const socket = net.connect(await started(tls.createServer(TLS_SERVER, echo)), host);
    await once(socket, 'connect');
    return () => tls.connect({ socket, ...TLS_CLIENT });
  },
};

describe.each(Object.entries(CONNECTIONS))('%s', (_, prepare) => {
  async function open(around = (connect) => connect()) {
    const connect = await prepare();
    const socket = as('opener', () => around(connect));
    onTestFinished(() => void socket.destroy());
    return socket;
  }

  it("has its events in no request's context", async () => {
    const socket = await open();
    const events = ['data', 'timeout', 'error', 'close'].map((event) => tenantAt(socket, event));
    as('writer', () => socket.write('ping'));
    await events[0];
    as('waiter', () => socket.setTimeout(1));
    await events[1];
    as('destroyer', () => socket.destroy(new Error('given up')));
    expect(await Promise.all(events)).toEqual(['none', 'none', 'none', 'none']);
  });

  it('calls each writer back in its own context', async () => {
    const socket = (await open()).resume();
    const write = (id) =>
      as(id, () => new Promise((done) => socket.write(id.repeat(1e5), () => done(tenant()))));
    expect(await Promise.all(['A', 'B', 'C'].map(write))).toEqual(['A', 'B', 'C']);
  });

  it("leaves another library's storage as it is", async () => {
    const other = new AsyncLocalStorage();
    const socket = await open((connect) => other.run('span', connect));
    const seen = new Promise((done) => socket.once('data', () => done(other.getStore())));
    socket.write('ping');
    expect(await seen).toBe('span');
  });

  it('gives the context back to a socket that is bound', async () => {
    const socket = await open((connect) => bindEmitter(connect()));
    socket.write('ping');
    expect(await tenantAt(socket, 'data')).toBe('opener');
  });

  it('is as before once the isolation is closed', async () => {
    isolation.close();
    const socket = await open();
    socket.write('ping');
    expect(await tenantAt(socket, 'data')).toBe('opener');
  });
});

it('isolates a socket that connects again, and one that reads without events', async () => {
  const port = await started(net.createServer((socket) => socket.end('hello')));
  const seen = [];
  const callback = () => void seen.push(tenant());
  const socket = new net.Socket({ onread: { buffer: Buffer.alloc(9), callback } });
  for (const id of ['A', 'B']) await as(id, () => once(socket.connect(port, host), 'close'));
  expect(seen).toEqual(['none', 'none']);
});

it('leaves the code that connects in its context', async () => {
  const port = await started(net.createServer(echo));
  await as('A', async () => {
    const socket = net.connect(port, host);
    expect(tenant()).toBe('A');
    await once(socket, 'connect');
    expect(tenant()).toBe('A');
    socket.destroy();
  });
});

it('can be closed in any order', async () => {
  const port = await started(net.createServer((socket) => socket.end()));
  const connected = () => as('A', () => tenantAt(net.connect(port, host), 'connect'));
  const second = isolateConnections();
  isolation.close();
  expect(await connected()).toBe('none');
  second.close();
  expect(await connected()).toBe('A');
});

describe('HTTP calls keep their context', () => {
  const IDS = ['A', 'B', 'C', 'D'];
  const answer = (req, res) => req.resume().on('end', () => res.write('a', () => res.end('b')));

  /** Every tenant that the callbacks and events of one call saw. */
  function tenantsOf(begin) {
    const seen = new Set();
    const note = () => void seen.add(tenant());
    return new Promise((resolve, reject) => {
      const request = begin((response) => {
        note();
        response.on('data', note).on('end', note);
        response.on('close', () => resolve([...seen.add(tenant())].join()));
      });
      for (const event of ['socket', 'finish', 'close']) request.on(event, note);
      request.on('error', reject).write('body', note);
      request.end(note);
    });
  }

  describe.each([
    ['node:http', http, () => http.createServer(answer), {}],
    ['node:https', https, () => https.createServer(TLS_SERVER, answer), TLS_CLIENT],
  ])('%s', (_, client, createServer, secure) => {
    it.each([
      ['a connection each', () => ({ agent: new client.Agent(secure) })],
      [
        'a queue for one kept connection',
        () => ({ agent: new client.Agent({ ...secure, keepAlive: true, maxSockets: 1 }) }),
      ],
      [
        'a queue for connections that close',
        () => ({
          agent: new client.Agent({ ...secure, maxSockets: 1 }),
          headers: { connection: 'close' },
        }),
      ],
      [
        'no agent',
        () => ({
          createConnection: (to) => (client === http ? net : tls).connect({ ...to, ...secure }),
        }),
      ],
    ])('with %s', async (_, choose) => {
      const options = { host, port: await started(createServer()), method: 'POST', ...choose() };
      const call = (id) => as(id, () => tenantsOf((done) => client.request(options, done)));
      expect(await Promise.all(IDS.map(call))).toEqual(IDS);
      expect(await call('later')).toBe('later');
    });

    it('when the connection is refused', async () => {
      const port = await freePort();
      expect(await as('A', () => tenantAt(client.get({ host, port }), 'error'))).toBe('A');
    });
  });

  it('on a timeout, and when the response breaks off', async () => {
    const port = await started(http.createServer((_, res) => res.write('a')));
    const request = as('A', () => http.get({ host, port }));
    const [response] = await once(request, 'response');
    expect(await tenantAt(request.setTimeout(1), 'timeout')).toBe('A');
    request.socket.destroy();
    expect(await tenantAt(response, 'error')).toBe('A');
  });

  it('so that a merge in a callback reaches the request', async () => {
    const port = await started(http.createServer(answer));
    await as('A', async () => {
      const merge = () => MetadataContext.mergeContext({ processes: 'p1' }, 'EXTEND');
      await once(http.get({ host, port }, merge), 'response');
      expect(MetadataContext.current().firstValue('processes')).toBe('p1');
    });
  });

  it('up to an upgrade, whose connection then belongs to nobody', async () => {
    const server = http.createServer().on('upgrade', (_, socket) => {
      echo(socket).write('HTTP/1.1 101 OK\r\nconnection: upgrade\r\nupgrade: echo\r\n\r\n');
    });
    const headers = { connection: 'upgrade', upgrade: 'echo' };
    const port = await started(server);
    const request = as('A', () => http.get({ host, port, headers }));
    const [upgraded, [, socket]] = await Promise.all([
      tenantAt(request, 'upgrade'),
      once(request, 'upgrade'),
    ]);
    socket.write('ping');
    expect([upgraded, await tenantAt(socket, 'data')]).toEqual(['A', 'none']);
  });

  it('node:http2, on one session and while it connects', async () => {
    const port = await started(http2.createServer(answer));
    const session = as('opener', () => http2.connect(`http://${host}:${port}`));
    onTestFinished(() => session.destroy());
    const begin = (done) => {
      const stream = session.request({ ':method': 'POST' });
      return stream.on('response', () => done(stream));
    };
    expect(await Promise.all(IDS.map((id) => as(id, () => tenantsOf(begin))))).toEqual(IDS);
    expect(await as('later', () => tenantsOf(begin))).toBe('later');
  });

  it('fetch, and the stream of its body', async () => {
    const port = await started(http.createServer(answer));
    async function call() {
      const body = Readable.fromWeb((await fetch(`http://${host}:${port}`)).body);
      const events = [tenantAt(body, 'data'), tenantAt(body, 'end')];
      return [...new Set([tenant(), ...(await Promise.all(events))])].join();
    }
    expect(await Promise.all(IDS.map((id) => as(id, call)))).toEqual(IDS);
    expect(await as('later', call)).toBe('later');
  });
});
