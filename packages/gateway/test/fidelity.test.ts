import { MetadataContext } from '@ctx/core';
import { createGateway, deriveFilter, deriveFrom, serve } from '@ctx/gateway';
import { seen, send, useFields } from '@ctx/testkit';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { ContinueFilter } from '../src/upstream/continue-filter.js';
import { BY_HOST, host, WAYS } from './fixtures/proxy.js';

useFields();

const utf8 = (words) => Buffer.from(words).toString('latin1');
const rawly = (bytes) => (req) => req.resume().on('end', () => req.socket.end(bytes, 'latin1'));
const OK = 'HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok';
const CONTINUE = 'HTTP/1.1 100 Continue\r\n\r\n';

describe.each(WAYS)('with $way', ({ setUp }) => {
  it.each(["/a?name=O'Brien", '/a?q="<x>"', '/a?', '/{a}`', '/api;v=1', '/files/..%2Fa'])(
    '%s arrives as it was sent',
    async (path) => expect((await (await setUp()).arrived({}, { path })).url).toBe(path),
  );

  it.each([utf8('报告.pdf'), utf8('grün'), 'gr\xfcn'])(
    'a name and a reason keep their bytes (%#)',
    async (name) => {
      const head = `HTTP/1.1 200 ${name}\r\nContent-Length: 1\r\nContent-Disposition: a; filename="${name}"`;
      const { open } = await setUp({ answer: rawly(`${head}\r\n\r\n\xff`) });
      const [reply] = await once(open().end(), 'response');
      expect([reply.statusMessage, reply.headers['content-disposition']]).toEqual([
        name,
        `a; filename="${name}"`,
      ]);
      expect(await reply.toArray()).toEqual([Buffer.from([0xff])]);
    },
  );

  it('an unasked 100 Continue is passed over', async () => {
    const { port } = await setUp({ answer: rawly(CONTINUE + OK) });
    expect(await send(port, { body: 'a' })).toMatchObject({ status: 200, text: 'ok' });
  });

  it('an answer in a transfer coding that would be lost gives 502', async () => {
    const answer = rawly('HTTP/1.1 200 OK\r\nTransfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n');
    expect((await send((await setUp({ answer })).port)).status).toBe(502);
  });

  it.each([
    [{ base: '/v1' }, '/..%2Fadmin', 400],
    [{ base: '/v1' }, '/a/..;/..;/v1', 400],
    [{ base: '/v1' }, '/a/..%2Fb', 200],
    [{ route: { path: '/api', stripPrefix: true } }, '/api/..%2Fapi/a', 400],
    [{ route: { path: '/public' } }, '/public/..%2Fsecret', 400],
    [{ route: { path: '/public' } }, '/public/..%5Csecret', 400],
  ])('a path cannot climb out of %j: %s', async (options, path, status) => {
    expect((await send((await setUp(options)).port, { path })).status).toBe(status);
  });

  it.each([
    ['/shop//x/t/other', 400],
    ['/shop/\\x/t/other', 400],
    ['/shop//x/orders', 200],
  ])(
    'a segment that the upstream may take for a host hides no tenant: %s',
    async (path, status) => {
      const filters = [deriveFilter([{ field: 'tenant-id', from: 'path', pattern: '/shop/t/*' }])];
      const { port } = await setUp({ filters, route: { path: '/shop', stripPrefix: true } });
      expect((await send(port, { path })).status).toBe(status);
    },
  );

  it.each([
    ['DELETE', 'close'],
    ['OPTIONS', 'close'],
    ['POST', 'keep-alive'],
  ])('a %s with a body asks the upstream for %s', async (method, connection) => {
    const got = await (await setUp()).arrived({ 'content-length': 1 }, { method, body: 'a' });
    expect(got).toMatchObject({ body: 'a', headers: { connection } });
  });

  it('an answer arrives though the upstream has reset the upload', async () => {
    const { open, upstream } = await setUp({ answer() {} });
    const call = open({ method: 'POST' });
    call.write('a');
    const [{ socket }] = await once(upstream, 'request');
    // More of the upload is there to be written before the gateway sees the answer.
    call.socket.write('1\r\nb\r\n');
    socket.write('HTTP/1.1 413 Too Large\r\nContent-Length: 2\r\n\r\nno');
    socket.resetAndDestroy();
    const [reply] = await once(call, 'response');
    expect([reply.statusCode, await text(reply)]).toEqual([413, 'no']);
    call.destroy();
  });

  describe('when the upstream closes a kept connection', () => {
    async function second(request, onReuse = (socket) => socket.destroy()) {
      const used = new WeakSet();
      const tenants = [];
      const { port } = await setUp({
        answer(req, res) {
          tenants.push(req.headers['tenant-id']);
          if (used.has(req.socket)) return onReuse(req.socket);
          used.add(req.socket);
          res.end();
        },
      });
      await send(port, { headers: { host: 'first.shop.test' } });
      const { status } = await send(port, { ...request, headers: { host } });
      return [status, tenants.slice(1)];
    }

    it.each(['GET', 'HEAD', 'OPTIONS', 'PUT', 'DELETE'])('%s is sent again', async (method) => {
      expect(await second({ method })).toEqual([200, ['acme', 'acme']]);
    });

    it('with a reset, GET is sent again', async () => {
      expect(await second({}, (socket) => socket.resetAndDestroy())).toEqual([
        200,
        ['acme', 'acme'],
      ]);
    });

    it.each([{ method: 'POST' }, { method: 'PATCH' }, { method: 'PUT', body: 'a' }])(
      '%j is not',
      async (request) => expect(await second(request)).toEqual([502, ['acme']]),
    );

    it.each(['HTTP/1.1 2', CONTINUE])('after %j, nothing is', async (bytes) => {
      expect(await second({}, (socket) => socket.end(bytes))).toEqual([502, ['acme']]);
    });

    it('and the new one too, there is no third try', async () => {
      const answer = vi
        .fn((req) => req.socket.destroy())
        .mockImplementationOnce((_, res) => res.end());
      const { port } = await setUp({ answer });
      await send(port);
      expect([(await send(port)).status, answer.mock.calls.length]).toEqual([502, 3]);
    });
  });

  it("onError hears of a body that breaks off, in its own request's context", async () => {
    const heard = [];
    const { port, open, upstream } = await setUp({
      answer: (req, res) => (req.url === '/' ? res.end() : res.write('half')),
      onError: (error, request) => heard.push(error.status, request.url, seen()['tenant-id']),
    });
    await send(port, { headers: { host: 'first.shop.test' } });
    const call = open({ path: '/report', headers: { host } }).end();
    const [[, res], [reply]] = await Promise.all([
      once(upstream, 'request'),
      once(call, 'response'),
    ]);
    res.destroy();
    await expect(text(reply)).rejects.toThrow('aborted');
    expect(heard).toEqual([502, `http://${host}/report`, ['acme']]);
  });

  it('several rules read one body', async () => {
    const filters = ['tenant-id', 'processes'].map((field) =>
      deriveFilter([{ field, from: 'body', name: field }]),
    );
    const body = '{"tenant-id":"t","processes":"p"}';
    expect(await (await setUp({ filters })).arrived({}, { body })).toMatchObject({
      body,
      headers: JSON.parse(body),
    });
  });

  it('a rule sees every line of a header, and the address that the gateway saw', async () => {
    const rules = [
      { field: 'tenant-id', from: 'header', name: 'user-agent', regex: 'b' },
      { field: 'processes', from: 'header', name: 'x-forwarded-for' },
    ];
    const { arrived } = await setUp({ filters: [], derive: deriveFrom(rules) });
    const { headers } = await arrived({ 'user-agent': ['a', 'b'], 'x-forwarded-for': 'forged' });
    expect(headers).toMatchObject({ 'tenant-id': 'b', processes: '127.0.0.1' });
  });

  it('a refusal echoes the fields', async () => {
    const { port } = await setUp({ echo: ['tenant-id'], route: { path: '/api' } });
    expect(await send(port, { headers: { host } })).toMatchObject({
      status: 404,
      headers: { 'tenant-id': 'acme' },
    });
  });

  it.each([
    ['UP/v1/a%20b?to=UP#c', '/api/a%20b?to=UP#c'],
    ['UP/v1', '/api'],
    ['/v1/a', '/api/a'],
    ['UP/v10', 'UP/v10'],
    ['/other', '/other'],
    ['a/b', 'a/b'],
    ['http://other.test/v1/a', 'http://other.test/v1/a'],
    ['//other.test/v1/a', '//other.test/v1/a'],
  ])('rewriteLocation makes %s into %s', async (given, expected) => {
    const route = { path: '/api', stripPrefix: true, rewriteLocation: true };
    const { port, origin } = await setUp({
      base: '/v1',
      route,
      answer: (_, res) => res.writeHead(302, { Location: named(given) }).end(),
    });
    const named = (url) => url.replaceAll('UP', `http://127.0.0.1:${origin.port}`);
    expect((await send(port, { path: '/api' })).headers.location).toBe(named(expected));
  });

  it.each(['//other.test', '/\\other.test'])(
    'rewriteLocation makes no host of the path %s',
    async (path) => {
      const { port, url } = await setUp({
        route: { rewriteLocation: true },
        answer: (req, res) =>
          res.writeHead(302, { location: `http://${req.headers.host}${path}` }).end(),
      });
      expect(new URL((await send(port)).headers.location, url).origin).toBe(url);
    },
  );
});

const [{ setUp }] = WAYS;

it('a GET keeps its body, which a rule can read', async () => {
  const filters = [deriveFilter([{ field: 'tenant-id', from: 'body', name: 't' }])];
  const body = '{"t":"acme"}';
  const got = await (
    await setUp({ filters })
  ).arrived({ 'content-length': body.length }, { method: 'GET', body });
  expect(got).toMatchObject({ body, headers: { 'tenant-id': 'acme' } });
});

it.each([{}, { connection: 'upgrade', upgrade: 'websocket' }])(
  "a GET's body cannot pass for the connection's next request, with %j",
  async (headers) => {
    const body = 'GET / HTTP/1.1\r\nHost: a\r\ntenant-id: forged\r\n\r\n';
    const { arrived } = await setUp();
    const got = await arrived(
      { ...headers, 'content-length': body.length },
      { method: 'GET', body },
    );
    expect(got).toMatchObject({ body, headers: { connection: 'close' } });
  },
);

it('the upstream gets the URL that a filter made, and the query as sent', async () => {
  const request = (sent) => new Request(sent.url.replace('/old', '/new'), sent);
  const { arrived } = await setUp({ filters: [{ request }] });
  expect((await arrived({}, { path: "/old?a='" })).url).toBe("/new?a='");
});

it('the upstream gets a path with a backslash as the filters saw it', async () => {
  const { arrived } = await setUp({ filters: [{ request() {} }] });
  expect((await arrived({}, { path: '/admin/a\\..\\..\\public' })).url).toBe('/public');
});

it('a part that the app adds to a deriveFilter runs', async () => {
  const filter = { ...deriveFilter(BY_HOST), response: () => Response.json(seen()) };
  expect(await (await setUp({ filters: [filter] })).arrived()).toEqual({ 'tenant-id': ['acme'] });
});

it("a route's handler, behind rules, gets the scope and a true Request", async () => {
  const handler = (request) =>
    Response.json([request instanceof Request, MetadataContext.current().firstValue('tenant-id')]);
  const gateway = createGateway({ filters: [deriveFilter(BY_HOST)], routes: [{ handler }] });
  const { port, close } = await serve(gateway, { port: 0 });
  onTestFinished(close);
  expect((await send(port, { headers: { host } })).text).toBe('[true,"acme"]');
});

it('only 100 Continue is taken out of an answer, however its bytes are divided', () => {
  const hints = 'HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n';
  const bytes = Buffer.from(CONTINUE + hints + CONTINUE + OK + CONTINUE);
  for (let size = 1; size <= bytes.length; size++) {
    const filter = new ContinueFilter();
    filter.expectAnswer();
    let passed = '';
    for (let at = 0; at < bytes.length; at += size)
      passed += filter.take(bytes.subarray(at, at + size));
    expect(passed).toBe(hints + OK + CONTINUE);
  }
});
