import { MetadataContext } from '@ctx/core';
import { deriveFilter } from '@ctx/gateway';
import { send, useFields } from '@ctx/testkit';
import { once } from 'node:events';
import { Agent } from 'node:http';
import { connect } from 'node:net';
import { buffer, text } from 'node:stream/consumers';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { Frames } from '../src/server/tunnel.js';
import { PATIENT, withLog } from './fixtures/logging.js';
import { BY_HOST, host, WAYS } from './fixtures/proxy.js';

useFields();

describe.each(WAYS)('the access log, with $way', ({ setUp }) => {
  const logging = (options?) => withLog(setUp, options);

  it('has a line for each request but probes, with no query or credentials', async () => {
    const { port, origin, lines } = await logging({ server: { health: '/healthz' } });
    await send(port, { path: '/healthz' });
    const headers = { host, authorization: 'secret', cookie: 'a=secret' };
    await send(port, { path: '/a"b;jsessionid=secret/c?token=secret', headers });
    expect(await lines()).toEqual([
      {
        level: 'info',
        time: expect.stringMatching(/^\d{4}-.*Z$/),
        method: 'GET',
        path: '/a"b/c',
        status: 200,
        durationMs: expect.any(Number),
        upstream: `http://127.0.0.1:${origin.port}`,
        context: { 'tenant-id': ['acme'] },
      },
    ]);
  });

  it('gives each request its own context, and no local key', async () => {
    const local = { request: () => MetadataContext.mergeContext({ token: 'secret' }, 'KEEP') };
    const { port, lines } = await logging({ route: { filters: [local] } });
    const ids = Array.from({ length: 20 }, (_, n) => `t${n}`);
    await Promise.all(
      ids.map((id) => send(port, { path: `/${id}`, headers: { host: `${id}.shop.test` } })),
    );
    const logged = Object.fromEntries((await lines()).map(({ path, context }) => [path, context]));
    expect(logged).toEqual(Object.fromEntries(ids.map((id) => [`/${id}`, { 'tenant-id': [id] }])));
  });

  it.each([
    [`GET /other HTTP/1.1\r\nHost: ${host}`, 404, /No route/],
    ['GET /api HTTP/1.1\r\nHost: none.test', 400, /"tenant-id" is required/],
    ['GET http://user:secret@a/api HTTP/1.1\r\nHost: a', 400, /host is not valid/],
    ['GET /api HTTP/1.1', 400, /no Host/],
    ['CONNECT a:80 HTTP/1.1\r\nHost: a', 501, /CONNECT is not forwarded/],
    ['GET /api HTTP/1.1\r\nHost: a\r\nExpect: b', 417, /100-continue/],
    ['GET /api HTTP/1.1\r\nsecret', 400, /Parse Error/],
    [`GET /api HTTP/1.1\r\nCookie: ${'secret'.repeat(3000)}`, 431, /overflow/],
  ])('has the cause of a refusal (%#)', async (head, status, cause) => {
    const filters = [deriveFilter([{ ...BY_HOST[0], required: true }])];
    const { raw, lines } = await logging({ filters, route: { path: '/api' } });
    expect(await raw(head)).toContain(`HTTP/1.1 ${status}`);
    const logged = await lines();
    expect(logged).toMatchObject([{ status, cause: expect.stringMatching(cause) }]);
    expect(JSON.stringify(logged)).not.toContain('secret');
  });

  it('has the cause of an upstream that is down', async () => {
    const { port, origin, lines } = await logging();
    await origin.close();
    await send(port);
    expect(await lines()).toMatchObject([
      { level: 'error', status: 502, cause: expect.stringContaining('ECONNREFUSED') },
    ]);
  });

  it('has the cause of an upstream that breaks off', async () => {
    const { open, upstream, lines } = await logging({ answer: (_, res) => res.write('half') });
    const [[, res], [reply]] = await Promise.all([
      once(upstream, 'request'),
      once(open().end(), 'response'),
    ]);
    res.destroy();
    await expect(text(reply)).rejects.toThrow();
    expect(await lines()).toMatchObject([
      { level: 'error', status: 200, incomplete: true, cause: 'other side closed' },
    ]);
  });

  it('has a caller who left, with its context', async () => {
    const { open, upstream, lines } = await logging({ answer() {} });
    const call = open({ headers: { host } }).end();
    await once(upstream, 'request');
    call.destroy();
    expect(await lines()).toMatchObject([
      { status: 499, incomplete: true, context: { 'tenant-id': ['acme'] } },
    ]);
  });

  it('has a request that passed requestTimeoutMs, which does not wait for half a minute', async () => {
    const { port, lines } = await logging({ server: { requestTimeoutMs: 200 } });
    const socket = connect(port, '127.0.0.1');
    socket.write('POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 10\r\n\r\nab');
    expect(await text(socket)).toMatch(/^HTTP\/1.1 408/);
    expect(await lines()).toMatchObject([{ status: 408 }]);
  }, 20_000);

  it('has a WebSocket once', async () => {
    const { url, upstream, lines } = await logging();
    new WebSocketServer({ server: upstream });
    await once(new WebSocket(url, { headers: { host } }), 'open');
    expect(await lines()).toMatchObject([{ status: 101, context: { 'tenant-id': ['acme'] } }]);
  });
});

describe.each(WAYS)('a connection, with $way', ({ setUp }) => {
  function useFakeSweeps() {
    vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
    onTestFinished(() => void vi.useRealTimers());
  }

  async function keptAlive(options?) {
    useFakeSweeps();
    const all = await setUp({ server: PATIENT, ...options });
    const agent = new Agent({ keepAlive: true });
    onTestFinished(() => agent.destroy());
    const { headers } = await send(all.port, { agent });
    const [[socket]] = Object.values(agent.freeSockets);
    return { ...all, agent, socket, headers };
  }

  it('that is between two requests at a shutdown gets one more answer', async () => {
    const { port, agent, close } = await keptAlive();
    const closed = close();
    vi.advanceTimersByTime(900);
    expect(await send(port, { agent })).toMatchObject({
      status: 200,
      headers: { connection: 'close' },
    });
    await closed;
  });

  it('that stays idle holds a shutdown up for a second', async () => {
    const { socket, close } = await keptAlive();
    const closed = close();
    vi.advanceTimersByTime(1200);
    await Promise.all([closed, once(socket, 'close')]);
    expect(socket.destroyed).toBe(true);
  });

  it('is kept for the 75 seconds that it was promised, and then closed', async () => {
    const { port, agent, socket, headers } = await keptAlive();
    expect(headers['keep-alive']).toBe('timeout=75');
    vi.advanceTimersByTime(75_000);
    await send(port, { agent });
    expect(Object.values(agent.freeSockets)).toEqual([[socket]]);
    vi.advanceTimersByTime(85_000);
    await once(socket, 'close');
  });

  it('of a WebSocket stays while it is silent, and gets a close frame at a shutdown', async () => {
    useFakeSweeps();
    const { url, upstream, close } = await setUp({ server: PATIENT });
    const client = new WebSocket(url);
    const [[served]] = await Promise.all([
      once(new WebSocketServer({ server: upstream }), 'connection'),
      once(client, 'open'),
    ]);
    vi.advanceTimersByTime(600_000);
    const [[ours], [theirs]] = await Promise.all([
      once(client, 'close'),
      once(served, 'close'),
      close(),
    ]);
    expect([ours, theirs]).toEqual([1001, 1001]);
  });
});

describe('a close frame', () => {
  const GOING_AWAY = Buffer.from([0x88, 2, 0x03, 0xe9]);
  const frame = (start, length) => Buffer.concat([Buffer.from(start), Buffer.alloc(length, 0x88)]);

  function closedAt(bytes, at) {
    const frames = new Frames();
    frames.write(bytes.subarray(0, at));
    frames.close(false);
    return buffer(frames.end(bytes.subarray(at)));
  }

  it.each([
    ['empty', frame([0x89, 0], 0)],
    ['masked', frame([0x81, 0x80 | 3], 4 + 3)],
    ['long', frame([0x82, 126, 1, 0], 256)],
    ['very long', frame([0x02, 127, 0, 0, 0, 0, 0, 1, 0, 0], 65_536)],
  ])('waits for the end of a frame that is %s', async (_, one) => {
    for (let at = 1; at <= Math.min(one.length, 12); at++) {
      const passed = await closedAt(Buffer.concat([one, one]), at);
      expect(passed.equals(Buffer.concat([one, GOING_AWAY]))).toBe(true);
    }
  });

  it('is not sent after another', async () => {
    const own = frame([0x88, 0], 0);
    expect(await closedAt(own, 2)).toEqual(own);
  });
});
