import { MetadataContext, RequestRejectedError } from '@ctx/core';
import { instrument, withMetadataContext } from '@ctx/node';
import { listen, seen, send, sendHttp2, useFields } from '@ctx/testkit';
import express from 'express';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import { describe, expect, it, onTestFinished, vi } from 'vitest';

useFields();
const A = { 'tenant-id': 'A' };
const SEEN_A = '{"tenant-id":["A"]}';
const TOO_MANY = Array.from({ length: 65 }, (_, n) => n).join();
const context = () => JSON.stringify(seen());

async function started(server, options) {
  const { port, close } = await listen(withMetadataContext(server, options));
  onTestFinished(close);
  return port;
}

function exchange(port, line, ...headers) {
  const socket = net.connect(port, '127.0.0.1');
  socket.write([`${line} HTTP/1.1`, 'host: x', ...headers, '', ''].join('\r\n'));
  return text(socket);
}

describe.each([
  ['checkContinue', 'POST /', ['expect: 100-continue', 'connection: close']],
  ['checkExpectation', 'POST /', ['expect: more', 'connection: close']],
  ['upgrade', 'GET /', ['connection: upgrade', 'upgrade: echo']],
  ['connect', 'CONNECT x:1', []],
])('%s', (event, line, headers) => {
  const listener = vi.fn((req, answer) => setImmediate(() => answer.end(context())));
  const serve = (options) => started(http.createServer().on(event, listener.mockClear()), options);

  it('has the trusted context', async () => {
    const port = await serve({ trust: ['tenant-id'] });
    expect(await exchange(port, line, ...headers, 'tenant-id: A', 'processes: p')).toContain(
      SEEN_A,
    );
  });

  it('is refused past a limit', async () => {
    const answer = await exchange(await serve(), line, ...headers, `processes: ${TOO_MANY}`);
    expect(answer).toMatch(/^HTTP\/1.1 431 .*text\/plain.*64 values/s);
    expect(listener).not.toHaveBeenCalled();
  });
});

it('reads a request once when checkContinue hands it on', async () => {
  const derive = vi.fn(() => ({ 'tenant-id': 'derived' }));
  const server = http.createServer((_, res) => res.end(context()));
  server.on('checkContinue', (req, res) => {
    MetadataContext.mergeContext(A, 'REPLACE');
    server.emit('request', req, res);
  });
  const port = await started(server, { derive });
  expect((await send(port, { headers: { expect: '100-continue' } })).text).toBe(SEEN_A);
  expect(derive).toHaveBeenCalledOnce();
});

it("tells the operator, and not the caller, why an option's function failed", async () => {
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const error = new Error('The key is hunter2.');
  const derive = () => {
    throw error;
  };
  const reply = await send(await started(http.createServer(), { derive }));
  expect([reply.status, reply.text]).toEqual([500, 'Internal Server Error']);
  expect(warn).toHaveBeenCalledWith(error);
});

it.each([undefined, 0, 100, 1000])(
  'answers 500 for a refusal with the status %s',
  async (status) => {
    function derive() {
      throw new RequestRejectedError('No tenant.', status);
    }
    const reply = await send(await started(http.createServer(), { derive }));
    expect([reply.status, reply.text]).toEqual([500, 'No tenant.']);
  },
);

it("names the server to give in place of a framework's app", () => {
  expect(() => withMetadataContext(express())).toThrow(/app\.listen\(\)/);
});

it("leaves alone an app's own events of the same names", () => {
  const listener = vi.fn();
  const server = withMetadataContext(http.createServer());
  for (const event of ['request', 'stream', 'connect']) server.on(event, listener).emit(event, 1);
  expect(listener.mock.calls).toEqual([[1], [1], [1]]);
});

it('stops when instrument() is closed, but for a server with a line of its own', async () => {
  const answer = (_, res) => res.end(context());
  const instrumented = instrument({ destinations: [] });
  const own = await started(http.createServer(answer));
  const plain = await listen(http.createServer(answer));
  onTestFinished(plain.close);
  instrumented.close();
  expect((await send(own, { headers: A })).text).toBe(SEEN_A);
  expect((await send(plain.port, { headers: A })).text).toBe('{}');
});

describe("HTTP/2's stream event", () => {
  function onStream(stream, headers) {
    stream.resume().on('end', () => {
      stream.respond(headers[':path'] === '/own' ? { 'Tenant-Id': 'own' } : undefined);
      stream.end(context());
    });
  }
  const serve = (options) => started(http2.createServer().on('stream', onStream), options);

  it('keeps the streams of one session apart, in their events too', async () => {
    const [port, send] = [await serve(), sendHttp2()];
    const ask = (id) => send(port, { headers: { 'tenant-id': id }, body: 'late body' });
    const replies = await Promise.all(['A', 'B'].map(ask));
    expect(replies.map(({ text }) => text)).toEqual([SEEN_A, '{"tenant-id":["B"]}']);
  });

  it('has trust, derive and echo', async () => {
    const derive = ({ method, url, socket }) => ({
      processes: [method, url, socket.remoteAddress],
    });
    const port = await serve({ trust: ['tenant-id'], derive, echo: ['tenant-id', 'ab-variant'] });
    const ask = (path) => sendHttp2()(port, { path, headers: { ...A, 'ab-variant': 'forged' } });
    const { headers, text } = await ask('/');
    expect(JSON.parse(text)).toEqual({ 'tenant-id': ['A'], processes: ['GET', '/', '127.0.0.1'] });
    expect([headers['tenant-id'], headers['ab-variant']]).toEqual(['A', undefined]);
    expect((await ask('/own')).headers['tenant-id']).toBe('own');
  });

  it.each(['application/grpc', 'application/grpc-web+json'])(
    'has trust and derive under instrument(), though the caller names %s',
    async (type) => {
      const derive = () => ({ processes: 'derived' });
      const instrumented = instrument({ destinations: [], trust: false, derive });
      onTestFinished(() => instrumented.close());
      const { port, close } = await listen(http2.createServer().on('stream', onStream));
      onTestFinished(close);
      const { text } = await sendHttp2()(port, { headers: { ...A, 'content-type': type } });
      expect(JSON.parse(text)).toEqual({ processes: ['derived'] });
    },
  );

  it('is refused past a limit', async () => {
    const reply = await sendHttp2()(await serve(), { headers: { processes: TOO_MANY } });
    expect([reply.status, reply.text]).toEqual([431, expect.stringContaining('64 values')]);
  });
});

it('has the context in an HTTP/2 CONNECT', async () => {
  const port = await started(
    http2
      .createServer()
      .on('connect', (_, res) => res.end(context()))
      .on('request', () => {}),
  );
  const session = http2.connect(`http://127.0.0.1:${port}`);
  onTestFinished(() => session.destroy());
  const stream = session.request({ ':method': 'CONNECT', ':authority': 'x:1', ...A }).end();
  await once(stream, 'response');
  expect(await text(stream)).toBe(SEEN_A);
});
