import { RequestRejectedError } from '@ctx/core';
import { httpInbound } from '@ctx/core/adapter';
import { instrument, withMetadataContext } from '@ctx/node';
import { listen, seen, send, sendHttp2, useFields } from '@ctx/testkit';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import { setImmediate as turn } from 'node:timers/promises';
import { describe, expect, it, onTestFinished, vi } from 'vitest';

useFields();
const tenant = () => seen()['tenant-id']?.join();
const CHALLENGE = { 'WWW-Authenticate': 'Bearer' };

async function refuse() {
  throw new RequestRejectedError('Sign in.', 401, { headers: CHALLENGE });
}

/** A server whose `derive` waits until the test calls `release`. */
async function waiting(server, outcome = () => ({ 'tenant-id': 'A' })) {
  let release;
  const released = new Promise((resolve) => (release = resolve));
  const derive = vi.fn(() => released.then(outcome));
  const { port, close } = await listen(withMetadataContext(server, { derive }));
  onTestFinished(close);
  const asked = () => vi.waitUntil(() => derive.mock.calls[0]?.[0], { interval: 2 });
  return { port, derive, release, asked };
}

function open(port, line, headers) {
  const socket = net.connect({ port, host: '127.0.0.1', allowHalfOpen: true });
  onTestFinished(() => void socket.destroy());
  socket.write([`${line} HTTP/1.1`, 'host: x', ...headers, '', ''].join('\r\n'));
  return socket;
}

function connect(port) {
  const session = http2.connect(`http://127.0.0.1:${port}`);
  onTestFinished(() => session.destroy());
  return session;
}

/** The server answers a ping only after all that was sent before it. */
const arrived = (session) => new Promise((resolve) => session.ping(resolve));

/** Reads by events, which unlike an iterator show an `end` that came too early. */
function read(source, done) {
  let body = '';
  source.on('data', (chunk) => (body += chunk)).on('end', () => done(body));
}

const CHUNKED = ['transfer-encoding: chunked', 'connection: close'];
const REQUESTS = [
  ['request', 'POST /', CHUNKED],
  ['checkContinue', 'POST /', ['expect: 100-continue', ...CHUNKED]],
];
const TUNNELS = [
  ['upgrade', 'GET /', ['connection: upgrade', 'upgrade: echo']],
  ['connect', 'CONNECT x:1', []],
];

it.each(REQUESTS)('%s gets the body and trailers that came meanwhile', async (event, ...head) => {
  const server = http.createServer((req, res) =>
    read(req, (body) => res.end(`${tenant()} ${body} ${req.trailers.sum}`)),
  );
  if (event !== 'request') server.on(event, (req, res) => server.emit('request', req, res));
  const { port, derive, release, asked } = await waiting(server);
  const socket = open(port, ...head);
  socket.write('4\r\nbody\r\n0\r\nsum: 7\r\n\r\n');
  const request = await asked();
  await vi.waitUntil(() => request.complete, { interval: 2 });
  release();
  expect(await text(socket)).toContain('A body 7');
  expect(derive).toHaveBeenCalledOnce();
});

describe.each(TUNNELS)('%s', (event, ...head) => {
  it.each(['early bytes', ''])('gets the %j and the end that came meanwhile', async (bytes) => {
    const server = http.createServer().on(event, (_, socket, first) => {
      const id = tenant();
      read(socket, (rest) => socket.end(`${id} ${first}${rest}`));
    });
    const { port, release, asked } = await waiting(server);
    const socket = open(port, ...head);
    await asked();
    await once(socket.end(bytes), 'finish');
    await turn().then(turn);
    release();
    expect(await text(socket)).toBe(`A ${bytes}`);
  });
});

describe.each([...REQUESTS, ...TUNNELS])('%s', (event, ...head) => {
  it.each([undefined, refuse])('outlives a reset, and calls no listener (%#)', async (outcome) => {
    const listener = vi.fn();
    const server = http.createServer().on(event, listener);
    const { port, release, asked } = await waiting(server, outcome);
    const client = open(port, ...head);
    const { socket } = await asked();
    client.resetAndDestroy();
    await new Promise((resolve) => socket.on('close', resolve));
    release();
    await turn();
    expect(listener).not.toHaveBeenCalled();
  });

  it('is refused with the headers of the refusal', async () => {
    const { port, release } = await waiting(http.createServer().on(event, vi.fn()), refuse);
    release();
    const answer = await text(open(port, ...head));
    expect(answer).toMatch(/^HTTP\/1.1 401 .*WWW-Authenticate: Bearer\r\n.*Sign in\.$/s);
  });
});

describe.each(
  Object.entries({
    stream(stream) {
      let sum;
      stream.on('trailers', (trailers) => (sum = trailers.sum));
      stream.respond();
      read(stream, (body) => stream.end(`${tenant()} ${body} ${sum}`));
    },
    request: (req, res) => read(req, (body) => res.end(`${tenant()} ${body} ${req.trailers.sum}`)),
  }),
)("HTTP/2's %s", (event, listener) => {
  it.each([
    ['body', '7'],
    ['', '7'],
    ['', undefined],
  ])('gets the body %j and the trailer %s that came meanwhile', async (body, sum) => {
    const { port, release, asked } = await waiting(http2.createServer().on(event, listener));
    const session = connect(port);
    const stream = session.request({ ':method': 'POST' }, { waitForTrailers: Boolean(sum) });
    stream.on('wantTrailers', () => stream.sendTrailers({ sum })).end(body);
    await asked();
    await arrived(session).then(() => arrived(session));
    release();
    expect(await text(stream)).toBe(`A ${body} ${sum}`);
  });

  it.each([undefined, refuse])('outlives a reset, and calls no listener (%#)', async (outcome) => {
    const heard = vi.fn(listener);
    const { port, release, asked } = await waiting(http2.createServer().on(event, heard), outcome);
    const session = connect(port);
    const stream = session.request({ ':method': 'POST' }).on('error', () => {});
    await asked();
    stream.destroy(new Error('Gone.'));
    await arrived(session).then(() => arrived(session));
    release();
    await turn();
    expect(heard).not.toHaveBeenCalled();
  });

  it('is refused with the headers of the refusal', async () => {
    const { port, release } = await waiting(http2.createServer().on(event, listener), refuse);
    release();
    const { status, headers } = await sendHttp2()(port);
    expect([status, headers['www-authenticate']]).toEqual([401, 'Bearer']);
  });
});

it('derives once for a server that listens to both stream and request', async () => {
  const second = httpInbound({ required: ['tenant-id'] });
  const tenants = [];
  const server = http2
    .createServer((req, res) => second.handle(req, req, res, () => res.end(tenant())))
    .on('stream', () => tenants.push(tenant()));
  const { port, derive, release } = await waiting(server);
  release();
  const reply = await sendHttp2()(port, { headers: { 'tenant-id': 'forged' } });
  expect([reply.text, tenants, derive.mock.calls.length]).toEqual(['A', ['A'], 1]);
});

it('leaves an HTTP/2 CONNECT that nobody hears to Node', async () => {
  const { port } = await waiting(http2.createServer(() => {}));
  const stream = connect(port).request({ ':method': 'CONNECT', ':authority': 'x:1' });
  expect((await once(stream, 'response'))[0][':status']).toBe(405);
});

it("holds what comes in to instrument()'s required, and not what goes out", async () => {
  const { port, close } = await listen(http.createServer((_, res) => res.end(tenant())));
  onTestFinished(close);
  const url = `http://127.0.0.1:${port}`;
  onTestFinished(instrument({ required: ['tenant-id'], destinations: [url] }).close);
  expect((await fetch(url)).status).toBe(400);
  expect((await send(port, { headers: { 'tenant-id': 'A' } })).text).toBe('A');
});
