import { MetadataContext } from '@ctx/core';
import { deriveFilter, UpstreamError } from '@ctx/gateway';
import { listen, seen, send, TEXTS, useFields } from '@ctx/testkit';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { Agent } from 'node:http';
import { connect } from 'node:net';
import { buffer, text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { createServer as createTlsServer } from 'node:tls';
import { gzipSync } from 'node:zlib';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { BY_HOST, host, WAYS } from './fixtures/proxy.js';

useFields();

describe.each(WAYS)('the tenant, with $way', ({ setUp }) => {
  it.each([
    { 'tenant-id': 'forged', processes: 'forged' },
    { tenant_id: 'forged', 'Tenant.Id': 'forged' },
    { connection: 'close, Tenant-Id, x-forwarded-host, host' },
    { 'x-forwarded-host': 'forged.shop.test', forwarded: 'host=forged.shop.test' },
    { x_forwarded_host: 'forged.shop.test', 'x-real-ip': 'forged', 'x-forwarded-port': 'forged' },
    { baggage: 'tenant-id=forged,user=u' },
  ])('cannot be forged or removed with %j', async (sent) => {
    const { headers } = await (await setUp()).arrived(sent);
    expect(headers).toMatchObject({ 'tenant-id': 'acme', 'x-forwarded-host': host });
    expect(JSON.stringify(headers)).not.toContain('forged');
  });

  it.each([
    `GET http://other.shop.test/ HTTP/1.1\r\nHost: ${host}`,
    `GET / HTTP/1.1\r\nHost: ${host}\r\nHost: other.shop.test`,
    `GET / HTTP/1.1\r\nHost: ${host}@other.shop.test`,
    `GET / HTTP/1.1\r\nHost: other.shop.test/x?.shop.test`,
    `OPTIONS * HTTP/1.1\r\nHost: ${host}`,
  ])('is not guessed for %j', async (head) => {
    expect(await (await setUp()).raw(head)).toMatch(/^HTTP\/1.1 400/);
  });

  it('comes from the same host and path as the upstream is told of', async () => {
    const rules = [...BY_HOST, { field: 'processes', from: 'path', pattern: '/t/*' }];
    const { raw } = await setUp({ filters: [deriveFilter(rules)] });
    const answer = await raw(`GET http://${host}/t/a/%2e%2e/b?q=1 HTTP/1.1\r\nHost: ${host}`);
    expect(JSON.parse(answer.split('\r\n\r\n')[1])).toMatchObject({
      url: '/t/b?q=1',
      headers: { 'tenant-id': 'acme', processes: 'b' },
    });
  });

  it('is what the context holds at the end, with trusted text byte for byte', async () => {
    const keepProcesses = () => MetadataContext.createContext({ processes: seen().processes });
    const { arrived } = await setUp({ trust: true, filters: [{ request: keepProcesses }] });
    const processes = TEXTS.map(({ wire }) => wire).join();
    const { headers } = await arrived({ 'tenant-id': 'dropped', processes }, { body: 'größer' });
    expect([headers['tenant-id'], headers.processes]).toEqual([undefined, processes]);
  });

  it('goes only to listed destinations', async () => {
    const { arrived } = await setUp({ trust: true, destinations: ['orders'] });
    expect((await arrived({ 'tenant-id': 't' })).headers).not.toHaveProperty('tenant-id');
  });

  it('stays with its request on shared connections', async () => {
    const agent = new Agent({ keepAlive: true, maxSockets: 4 });
    onTestFinished(() => agent.destroy());
    const { arrived } = await setUp();
    const ids = Array.from({ length: 60 }, (_, n) => (n % 3 ? `t${n}` : undefined));
    const all = await Promise.all(
      ids.map((id) => arrived({ host: id ? `${id}.shop.test` : 'none.test' }, { agent })),
    );
    expect(all.map(({ headers }) => headers['tenant-id'])).toEqual(ids);
  });

  it('can come from a body that the upstream still gets whole', async () => {
    const filters = [deriveFilter([{ field: 'tenant-id', from: 'body', name: 't' }])];
    const { arrived, open } = await setUp({ filters });
    const body = JSON.stringify({ padding: 'é'.repeat(300_000), t: 'last' });
    expect(await arrived({}, { body })).toMatchObject({ body, headers: { 'tenant-id': 'last' } });

    const announced = open({ method: 'POST', headers: { 'content-length': 2 ** 21 } });
    announced.flushHeaders();
    expect((await once(announced, 'response'))[0].statusCode).toBe(413);
  });
});

describe.each(WAYS)('headers, with $way', ({ setUp }) => {
  it('of one hop stay there, in both directions', async () => {
    const { port } = await setUp({
      answer: (req, res) =>
        res
          .writeHead(200, { connection: 'x-hop', 'x-hop': '1', 'proxy-authenticate': 'Basic' })
          .end(Object.keys(req.headers).sort().join()),
    });
    const hop = { connection: 'x-hop', 'x-hop': '1', te: 'trailers', 'proxy-authorization': 'x' };
    const reply = await send(port, { headers: { ...hop, 'x-end': '1' } });
    expect(reply.text).toBe(
      'connection,host,x-end,x-forwarded-for,x-forwarded-host,x-forwarded-proto',
    );
    expect(Object.keys(reply.headers).join()).not.toMatch(/x-hop|proxy|content-type/);
  });

  it.each([
    [[], ['127.0.0.1', host, 'http']],
    [['10.0.0.0/8'], ['127.0.0.1', host, 'http']],
    [['127.0.0.0/8'], ['203.0.113.7, 127.0.0.1', 'other.shop.test', 'https']],
  ])('X-Forwarded-* with the trusted proxies %j', async (trustedProxies, expected) => {
    const { headers } = await (
      await setUp({ server: { trustedProxies } })
    ).arrived({
      'x-forwarded-for': '203.0.113.7',
      'x-forwarded-host': 'other.shop.test',
      'x-forwarded-proto': 'https',
    });
    expect(['for', 'host', 'proto'].map((name) => headers[`x-forwarded-${name}`])).toEqual(
      expected,
    );
    expect(headers['tenant-id']).toBe('acme');
  });

  it.each([0, 30])(
    'keep their bytes and every cookie, beside a body %i ms later',
    async (delay) => {
      const wire = `${Buffer.from('東à').toString('latin1')} K\xf6ln`;
      const cookies = ['a=1; Expires=Wed, 21 Oct 2026 07:28:00 GMT', 'b=2'];
      const { port } = await setUp({
        async answer(req, res) {
          const sent = req.headers['x-text'];
          res.writeHead(200, {
            'content-disposition': sent,
            'set-cookie': cookies,
            'content-length': 2,
          });
          if (delay) await sleep(delay, res.write(Buffer.alloc(0)));
          res.end(Buffer.from('ok'));
        },
      });
      const { headers } = await send(port, { headers: { 'x-text': wire } });
      expect(headers).toMatchObject({ 'content-disposition': wire, 'set-cookie': cookies });
    },
  );

  it('join repeated Cookie lines as cookies', async () => {
    const answer = await (
      await setUp()
    ).raw('GET / HTTP/1.1\r\nHost: a\r\nCookie: a=1\r\nCookie: b=2');
    expect(answer).toContain('"cookie":"a=1; b=2"');
  });

  it("name the upstream's host, or the caller's when told to", async () => {
    const plain = await setUp();
    expect((await plain.arrived()).headers.host).toBe(`127.0.0.1:${plain.origin.port}`);
    const preserving = await setUp({ route: { preserveHost: true } });
    expect((await preserving.arrived()).headers.host).toBe(host);
  });
});

describe.each(WAYS)('the upstream, with $way', ({ setUp }) => {
  it.each([
    ['', false, '/api/a%2Fb?x=%20&x=+', '/api/a%2Fb?x=%20&x=+'],
    ['', true, '/api?x', '/?x'],
    ['/v1/', true, '/api/a/', '/v1/a/'],
  ])('below %j with stripPrefix %s forwards %s as %s', async (base, stripPrefix, path, url) => {
    const { arrived } = await setUp({ base, route: { path: '/api', stripPrefix } });
    expect((await arrived({}, { path })).url).toBe(url);
  });

  it.each([
    ['localhost', ['localhost']],
    ['127.0.0.1', []],
  ])(
    "asks %s for its own certificate, not for that of the caller's host",
    async (name, expected) => {
      const asked = [];
      const SNICallback = (name, done) =>
        done(new Error(`No certificate, call ${asked.push(name)}.`));
      const secure = await listen(createTlsServer({ SNICallback }));
      onTestFinished(secure.close);
      const route = { upstream: `https://${name}:${secure.port}`, preserveHost: true };
      const { status } = await send((await setUp({ route })).port, { headers: { host } });
      expect([status, asked]).toEqual([502, expected]);
    },
  );
});

describe.each(WAYS)('bodies, with $way', ({ setUp }) => {
  it.each([100, 3_000_000])('of %i compressed bytes pass untouched', async (size) => {
    const bytes = gzipSync(randomBytes(size));
    const { open } = await setUp({
      answer: (_, res) => res.setHeader('content-encoding', 'gzip').end(bytes),
    });
    const [reply] = await once(open().end(), 'response');
    expect(reply.headers).toMatchObject({
      'content-encoding': 'gzip',
      'content-length': `${bytes.length}`,
    });
    expect(bytes.equals(await buffer(reply))).toBe(true);
  });

  it.each([
    ['HEAD', 200],
    ['GET', 304],
    ['GET', 302],
  ])('%s with status %i is passed on as it is', async (method, status) => {
    const headers = { 'content-length': '2', location: '/next' };
    const { port } = await setUp({ answer: (_, res) => res.writeHead(status, headers).end('ok') });
    expect(await send(port, { method })).toMatchObject({ status, headers });
  });

  it('flow both ways at once, and the head comes before any of them', async () => {
    const { open } = await setUp({
      answer(req, res) {
        req.once('data', () => {
          res.flushHeaders();
          req.pipe(res);
        });
      },
    });
    const upload = open({ method: 'POST' });
    upload.write('start');
    const [reply] = await once(upload, 'response');
    for (const word of ['one', 'two']) {
      upload.write(word);
      expect(String(await once(reply, 'data'))).toBe(word);
    }
    upload.end();
    await once(reply, 'end');
  });

  it('wait for a slow reader, in both directions', async () => {
    const large = Buffer.alloc(2 ** 25);
    const { open, upstream } = await setUp({ answer: (_, res) => res.write(large) });
    const upload = open({ method: 'POST' }).end(large);
    const [[req, res], [reply]] = await Promise.all([
      once(upstream, 'request'),
      once(upload, 'response'),
    ]);
    await sleep(400);
    expect([upload.writableFinished, res.writableNeedDrain]).toEqual([false, true]);
    let received = 0;
    await once(
      req.on('data', (chunk) => (received += chunk.length)),
      'end',
    );
    res.end();
    await once(
      reply.on('data', (chunk) => (received += chunk.length)),
      'end',
    );
    expect(received).toBe(2 * large.length);
  });

  it.each(['', 'content-length: 300000\r\n'])(
    'arrive whole from an upstream that closes first (%j)',
    async (length) => {
      const { port } = await setUp({
        answer: (req) =>
          req.socket.end(
            `HTTP/1.1 200 OK\r\nconnection: close\r\n${length}\r\n${'x'.repeat(300_000)}`,
          ),
        filters: [
          {
            response: async (reply) =>
              new Response(
                reply.body.pipeThrough(
                  new TransformStream({
                    transform: async (chunk, out) => out.enqueue(await sleep(20, chunk)),
                  }),
                ),
              ),
          },
        ],
      });
      expect((await send(port)).text).toHaveLength(300_000);
    },
  );

  it('can be read and replaced by a response filter', async () => {
    const response = async (reply) => new Response((await reply.json()).url, { status: 201 });
    const { port } = await setUp({ filters: [{ response }] });
    expect(await send(port, { path: '/a' })).toMatchObject({ status: 201, text: '/a' });
  });

  it('arrive with an offer of h2c, and after Expect', async () => {
    const { arrived } = await setUp();
    const offer = { connection: 'Upgrade, HTTP2-Settings', upgrade: 'h2c', 'http2-settings': 'x' };
    for (const headers of [offer, { expect: '100-continue' }]) {
      expect((await arrived(headers, { body: 'order' })).body).toBe('order');
    }
  });

  it('that nobody reads do not block the connection', async () => {
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    onTestFinished(() => agent.destroy());
    const { port } = await setUp({ route: { path: '/api' } });
    expect((await send(port, { agent, body: 'x'.repeat(2 ** 21) })).status).toBe(404);
    expect((await send(port, { agent, path: '/api' })).status).toBe(200);
  });

  it('of a GET are refused, not lost, where a filter in code could not see them', async () => {
    const { port } = await setUp({ filters: [{ request() {} }] });
    const reply = await send(port, {
      method: 'GET',
      headers: { 'content-length': '2' },
      body: '{}',
    });
    expect([reply.status, reply.text]).toEqual([400, expect.stringContaining('Use POST')]);
  });
});

describe.each(WAYS)('failures, with $way', ({ setUp }) => {
  it.each([undefined, 'x'.repeat(500_000)])('502 when the upstream is down (%#)', async (body) => {
    const { port, origin, onError } = await setUp();
    await origin.close();
    const reply = await send(port, { body, headers: { connection: 'keep-alive' } });
    expect([reply.status, reply.text]).toEqual([502, 'The upstream failed.\n']);
    expect(onError.mock.calls[0][0]).toBeInstanceOf(UpstreamError);
    expect(onError.mock.calls[0][0].cause.code).toBe('ECONNREFUSED');
  });

  it.each(['', 'nonsense\r\n\r\n', 'HTTP/1.1 999 Odd\r\n\r\n'])(
    '502 when it answers %j',
    async (bytes) => {
      const { port } = await setUp({ answer: (req) => req.socket.end(bytes) });
      expect((await send(port)).status).toBe(502);
    },
  );

  it('504 when it is silent', async () => {
    const { port } = await setUp({ answer() {}, route: { timeoutMs: 50 } });
    expect((await send(port)).status).toBe(504);
  });

  it('a body that breaks off does not look complete', async () => {
    const { open, upstream } = await setUp({ answer: (_, res) => res.write('half') });
    const [[, res], [reply]] = await Promise.all([
      once(upstream, 'request'),
      once(open().end(), 'response'),
    ]);
    res.destroy();
    await expect(text(reply)).rejects.toThrow('aborted');
  });

  it.each(['uploading', 'waiting', 'downloading'])(
    'a caller who leaves while %s ends the call',
    async (stage) => {
      const { open, upstream, onError } = await setUp({ answer() {} });
      const call = open({ method: 'POST' });
      call[stage === 'uploading' ? 'write' : 'end']('part');
      const [req, res] = await once(upstream, 'request');
      req.resume();
      if (stage === 'downloading') {
        res.write('part');
        await once(call, 'response');
      }
      call.destroy();
      await once(res, 'close');
      expect(req.complete).toBe(stage !== 'uploading');
      expect(onError).not.toHaveBeenCalled();
    },
  );

  it('a caller who leaves ends its pipelined calls too', async () => {
    const closed = [];
    const { port } = await setUp({ answer: (_, res) => closed.push(once(res, 'close')) });
    const socket = connect(port, '127.0.0.1');
    socket.write('GET / HTTP/1.1\r\nHost: a\r\n\r\n'.repeat(3));
    await vi.waitFor(() => expect(closed).toHaveLength(3), 20_000);
    socket.destroy();
    await Promise.all(closed);
  });

  it('an answer that a filter drops does not keep its connection', async () => {
    const { port, upstream } = await setUp({
      answer: (_, res) => res.write('endless'),
      filters: [{ response: () => new Response('other') }],
      route: { timeoutMs: 1000 },
    });
    const [[, res], reply] = await Promise.all([once(upstream, 'request'), send(port)]);
    expect(reply.text).toBe('other');
    await once(res, 'close');
  });
});

describe.each(WAYS)('a WebSocket, with $way', ({ setUp }) => {
  async function setUpSockets(options?) {
    const all = await setUp(options);
    const sockets = new WebSocketServer({
      server: all.upstream,
      path: '/ws',
      perMessageDeflate: true,
    });
    sockets.on('connection', (socket, req) => {
      socket.send(req.headers['tenant-id']);
      socket.on('message', (data) => socket.send(data));
    });
    const dial = (path = '/ws') =>
      new WebSocket(all.url + path, 'chat', { headers: { host, 'tenant-id': 'forged' } });
    return { ...all, sockets, dial };
  }

  it('passes with the derived tenant, and closes with its code', async () => {
    const { dial, sockets } = await setUpSockets({ echo: ['tenant-id'] });
    const client = dial();
    const [[served], [head], [first]] = await Promise.all([
      once(sockets, 'connection'),
      once(client, 'upgrade'),
      once(client, 'message'),
    ]);
    expect([String(first), head.headers['tenant-id'], client.protocol]).toEqual([
      'acme',
      'acme',
      'chat',
    ]);
    const large = randomBytes(1_000_000);
    client.send(large);
    expect(large.equals((await once(client, 'message'))[0])).toBe(true);
    served.close(4001);
    expect((await once(client, 'close'))[0]).toBe(4001);
  });

  it.each([
    ['a filter', { filters: [{ request: () => new Response('no', { status: 401 }) }] }, '/ws', 401],
    ['the upstream', {}, '/other', 400],
  ])('gets the refusal of %s', async (_, options, path, status) => {
    const [error] = await once((await setUpSockets(options)).dial(path), 'error');
    expect(error.message).toContain(`${status}`);
  });

  it.each(['the caller leaves', 'the gateway stops', 'a filter replaces the answer'])(
    'is closed at the upstream when %s',
    async (event) => {
      const replace = { response: () => new Response(null, { status: 403 }) };
      const filters = [deriveFilter(BY_HOST), ...(event.includes('filter') ? [replace] : [])];
      const { dial, sockets, close } = await setUpSockets({ filters });
      const client = dial().on('error', () => {});
      client.on('open', () => (event.includes('caller') ? client.terminate() : close()));
      const [served] = await once(sockets, 'connection');
      expect((await once(served, 'close'))[0]).toBe(event.includes('stops') ? 1001 : 1006);
    },
  );
});

describe.each(WAYS)('the server, with $way', ({ setUp }) => {
  it('listens on loopback, and answers its health route before any filter', async () => {
    const filters = [{ request: () => new Response(null, { status: 401 }) }];
    const { port, url } = await setUp({ filters, server: { health: '/healthz' } });
    expect(url).toBe(`http://127.0.0.1:${port}`);
    expect(await send(port, { path: '/healthz?x' })).toMatchObject({ status: 200, text: 'ok\n' });
    expect((await send(port, { path: '/healthz/x' })).status).toBe(401);
  });

  it('lets a running request finish when it closes, and takes no new one', async () => {
    const { port, upstream, close } = await setUp({
      answer() {},
      server: { shutdownTimeoutMs: 60_000 },
    });
    const reply = send(port, { agent: new Agent({ keepAlive: true }) });
    const [, res] = await once(upstream, 'request');
    const closed = close();
    await expect(send(port)).rejects.toThrow('ECONNREFUSED');
    res.end('late');
    expect(await reply).toMatchObject({ text: 'late', headers: { connection: 'close' } });
    await closed;
  });

  it('cuts a request off at the deadline', async () => {
    const { port, upstream, close } = await setUp({ answer() {} });
    void once(upstream, 'request').then(close);
    await expect(send(port)).rejects.toThrow('socket hang up');
  });

  it('takes a request timeout of less than a minute', async () => {
    const { port } = await setUp({ server: { requestTimeoutMs: 5000 } });
    expect((await send(port)).status).toBe(200);
  });
});
