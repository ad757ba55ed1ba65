import { MetadataContext } from '@ctx/core';
import { createGateway, deriveFilter, deriveFrom, serve, withFilters } from '@ctx/gateway';
import { seen, send, startRecorder, useFields, withConfiguration } from '@ctx/testkit';
import { setTimeout as sleep } from 'node:timers/promises';
import { brotliCompressSync, gzipSync } from 'node:zlib';
import { describe, expect, it, onTestFinished, vi } from 'vitest';

useFields();

const merge = (input) => MetadataContext.mergeContext(input, 'EXTEND');
const showContext = () => Response.json(seen());
const fail = () => Promise.reject(new Error('secret'));
const call = (options, path = '/', init?) =>
  createGateway({ onError() {}, ...options })(new Request(`http://shop.test${path}`, init));

function traced() {
  const log = [];
  const filter = (name, own = {}) => ({
    async request(request) {
      await sleep(1);
      log.push(`>${name}`);
      return own.request?.(request);
    },
    response: (response) => (log.push(`<${name} ${response.status}`), own.response?.(response)),
    failure: (error) => (log.push(`!${name}`), own.failure?.(error)),
  });
  return { log, filter };
}

describe('filters', () => {
  it('run in order, those of the matched route last, and back in reverse', async () => {
    const { log, filter } = traced();
    await call({
      filters: [filter('a'), filter('b')],
      routes: [
        { path: '/other', filters: [filter('x')], handler: showContext },
        { filters: [filter('c')], handler: showContext },
      ],
    });
    expect(log).toEqual(['>a', '>b', '>c', '<c 200', '<b 200', '<a 200']);
  });

  it('may answer at once, and only those that were entered see the answer', async () => {
    const { log, filter } = traced();
    const deny = { request: () => new Response(null, { status: 401 }) };
    const filters = [filter('a'), filter('b', deny), filter('c')];
    expect((await call({ filters, routes: [{ handler: fail }] })).status).toBe(401);
    expect(log).toEqual(['>a', '>b', '<b 401', '<a 401']);
  });

  it('may turn a failure into a response, which the outer ones then get', async () => {
    const { log, filter } = traced();
    const mend = { failure: () => new Response(null, { status: 503 }) };
    const filters = [filter('a'), filter('b', mend), filter('c', { response: fail })];
    await call({ filters, routes: [{ filters: [filter('d')], handler: showContext }] });
    expect(log.slice(4)).toEqual(['<d 200', '<c 200', '!b', '<b 503', '<a 503']);
  });

  it('change the context and the request for everything after them, matching included', async () => {
    const move = async (request) => {
      await sleep(1);
      merge({ processes: 'p1' });
      return new Request('http://shop.test/new', request);
    };
    const response = await call({
      filters: [{ request: move }],
      routes: [
        {
          path: '/new',
          filters: [{ request: () => merge({ processes: 'p2' }) }],
          handler: showContext,
        },
      ],
    });
    expect(await response.json()).toEqual({ processes: ['p1', 'p2'] });
  });

  it.each([
    ['a handler fails', { routes: [{ handler: fail }] }],
    ['a handler gives nothing', { routes: [{ handler() {} }] }],
    [
      'a filter gives false',
      { filters: [{ request: () => false }], routes: [{ handler: showContext }] },
    ],
  ])('leave the caller a bare 500 when %s', async (_, options) => {
    const onError = vi.fn();
    const response = await call({ ...options, onError });
    expect([response.status, await response.text()]).toEqual([500, 'The gateway failed.\n']);
    expect(onError).toHaveBeenCalledOnce();
  });

  it('leave the process running when an async onError fails', async () => {
    const logged = vi.spyOn(console, 'error').mockImplementation(() => {});
    const response = await call({ routes: [{ handler: fail }], onError: fail });
    await sleep(0);
    expect([response.status, logged.mock.calls]).toEqual([500, [[new Error('secret')]]]);
  });

  it.each([
    ['itself, which is refused', (kept) => kept, 500],
    ['as a clone', (kept) => kept.clone(), 404],
  ])("may answer again with an upstream's response %s", async (_, take, status) => {
    const upstream = await startRecorder();
    const logged = vi.spyOn(console, 'error').mockImplementation(() => {});
    let kept;
    const cache = {
      request: () => kept && take(kept),
      response: (got) => (kept ? undefined : take((kept = got))),
    };
    const options = { trust: true, echo: ['tenant-id'], filters: [cache] };
    const gateway = createGateway({ ...options, routes: [{ upstream: upstream.url }] });
    const { port, close } = await serve(gateway, { port: 0 });
    onTestFinished(close);
    const ask = (id) => send(port, { path: '/?status=404', headers: { 'tenant-id': id } });
    const answers = [await ask('A'), await ask('B')];
    expect(answers.map((one) => [one.status, one.headers['tenant-id']])).toEqual([
      [404, 'A'],
      status === 500 ? [500, undefined] : [404, 'B'],
    ]);
    expect(String(logged.mock.calls).includes('clone()')).toBe(status === 500);
  });

  it('may call their own gateway with another path', async () => {
    const upstream = await startRecorder();
    const rewrite = { path: '/old', handler: () => gateway(new Request('http://shop.test/new')) };
    const gateway = createGateway({ routes: [rewrite, { upstream: upstream.url }] });
    const { port, close } = await serve(gateway, { port: 0 });
    onTestFinished(close);
    expect([(await send(port, { path: '/old' })).status, upstream.fields()]).toEqual([200, [{}]]);
  });

  it("wrap a client's fetch, without changing the caller's context", async () => {
    const server = await startRecorder();
    const send = withFilters(fetch, [
      {
        request: () => merge({ processes: 'p2' }),
        response: (r) => new Response(`was ${r.status}`),
      },
    ]);
    await MetadataContext.run({ processes: 'p1' }, async () => {
      expect(await (await send(server.url)).text()).toBe('was 200');
      expect(seen()).toEqual({ processes: ['p1'] });
    });
    expect(server.fields()).toEqual([{ processes: ['p1,p2'] }]);
    await expect(withFilters(fail, [])(server.url)).rejects.toThrow('secret');
  });
});

it('never writes one tenant into a response that a handler gives to many', async () => {
  const shared = new Response(null, { status: 204 });
  const options = { trust: true, echo: ['tenant-id'], routes: [{ handler: () => shared }] };
  const first = await call(options, '/', { headers: { 'tenant-id': 'A' } });
  const second = await call(options);
  expect([first, second].map(({ headers }) => headers.get('tenant-id'))).toEqual(['A', null]);
});

describe('routes', () => {
  const routes = [
    { name: 'host', host: '*.test', path: '/h' },
    { name: 'other host', host: 'other.test' },
    { name: 'admin', path: '/admin/' },
    { name: 'read', path: '/t/*/orders', methods: ['get'] },
    { name: 'rest' },
  ].map(({ name, ...route }) => ({ ...route, handler: () => new Response(name) }));

  it.each([
    ['GET', '/h/x', 'host'],
    ['GET', '/admin', 'admin'],
    ['GET', '/%61dmin/x', 'admin'],
    ['GET', '/x/../admin', 'admin'],
    ['GET', '/administrator', 'rest'],
    ['HEAD', '/t/a/orders', 'read'],
    ['POST', '/t/a/orders', 'rest'],
    ['GET', '/files/a%2Fb//%zz', 'rest'],
  ])('send %s %s to %s', async (method, path, name) => {
    expect(await (await call({ routes }, path, { method })).text()).toBe(name);
  });

  it.each([
    '//admin',
    '/ADMIN',
    '/admin;x/y',
    '/admin%2Fx',
    '/x/..%2Fadmin',
    '/x/..;/admin',
    '//x/admin',
  ])('do not let %s slip past a route to a later one', async (path) =>
    expect((await call({ routes }, path)).status).toBe(400),
  );

  it('do not let an encoded slash hide a segment from a *', async () => {
    expect((await call({ routes }, '/t/a%2Fb/orders')).status).toBe(400);
  });

  it.each(['/admin/a;x', '/admin/a//B', '/admin/a/..%2Fb', '/files/..%2Fa', '/files;x'])(
    'take %s, whose readings all lead to one route',
    async (path) => expect((await call({ routes }, path)).status).toBe(200),
  );

  it.each([
    [200, {}],
    [400, { filters: [{ request() {} }] }],
    [400, { handler: () => new Response() }],
  ])('answer %i for a path between two routes that differ in %j', async (status, own) => {
    const alike = [{ path: '/api', handler: showContext, ...own }, { handler: showContext }];
    expect((await call({ routes: alike }, '/api;jsessionid=1')).status).toBe(status);
  });

  it('refuse a path with more readings than they check', async () => {
    const response = await call({ routes }, '/a/b;c%2Fd/e%5Cf//g%3Bh/i%2Fj/..%2Fk');
    expect(await response.text()).toContain('too many ways');
  });

  it('answer 404 when none matches', async () => {
    expect((await call({ routes: routes.slice(0, 2) })).status).toBe(404);
  });

  it.each([
    [{ routes: [{}] }, /routes\[0\].*handler or an upstream/],
    [{ routes: [{ upstream: 'localhost:3000' }] }, /upstream.*http:\/\/localhost:3000/],
    [{ routes: [{ path: '/api*', handler: fail }] }, /whole segment/],
    [
      { routes: [{ handler: fail }], filters: [fail] },
      /filters\[0\].*request, response or failure/,
    ],
  ])('are checked at start-up: %j', (options, message) => {
    expect(() => createGateway(options)).toThrow(message);
  });
});

it("refuses to derive for an upstream a field whose caller's header would pass", () => {
  withConfiguration({ fields: [] });
  const rules = [{ field: 'tenant-id', from: 'host' }];
  const routes = [{ upstream: 'http://127.0.0.1:1' }];
  expect(() => deriveFilter(rules)).toThrow(/not among the configured fields/);
  expect(() => createGateway({ derive: deriveFrom(rules), routes })).toThrow(/METADATA_FIELDS/);
});

it.each([
  [1, false, 'Tenant-Id'],
  [1, ['tenant-id'], 'processes'],
  [0, ['tenant-id'], 'Tenant-Id'],
  [0, true, 'tenant-id'],
  [0, false, 'x-tenant'],
])('warns %i times, with trust %j, of a rule from the header %s', (times, trust, name) => {
  const warn = vi.spyOn(console, 'error').mockImplementation(() => {});
  const filters = [deriveFilter([{ field: 'tenant-id', from: 'header', name }])];
  createGateway({ trust, filters, routes: [{ filters, handler: showContext }] });
  expect(warn.mock.calls).toEqual(
    Array(times).fill([expect.stringContaining(`Add ${name} to trust`)]),
  );
});

describe('a rule from the body', () => {
  async function post(body, headers = {}, name = 'account.id') {
    const rule = { field: 'tenant-id', from: 'body', name, required: true };
    const handler = async (request) =>
      Response.json([
        seen()['tenant-id'],
        Buffer.from(await request.arrayBuffer()).toString('hex'),
      ]);
    const response = await call(
      { routes: [{ filters: [deriveFilter([rule], { maxBodyBytes: 100 })], handler }] },
      '/',
      { method: 'POST', body, headers: { 'content-type': 'application/json', ...headers } },
    );
    return response.ok ? response.json() : `${response.status} ${await response.text()}`;
  }
  const event = '\ufeff{ "account": { "id": "Köln" } }';

  it.each([
    ['identity', Buffer.from(event)],
    ['gzip', gzipSync(event)],
    ['br', brotliCompressSync(event)],
  ])('finds the field, and leaves every byte (%s)', async (coding, bytes) => {
    const headers = {
      'content-encoding': coding,
      'content-type': 'application/ld+json; charset=utf-8',
    };
    expect(await post(bytes, headers)).toEqual([['Köln'], bytes.toString('hex')]);
  });

  it.each(['application/json, application/json', 'text/plain, application/json'])(
    'reads a body whose type is sent twice, as %s',
    async (type) => {
      expect((await post(event, { 'content-type': type }))[0]).toEqual(['Köln']);
    },
  );

  it('takes a JSON Pointer, an index and a whole number', async () => {
    expect((await post('{"a.b/c":[7]}', {}, '/a.b~1c/0'))[0]).toEqual(['7']);
  });

  it.each([
    ['{"account":', {}, /^400.*valid JSON/],
    ['{"account":{}}', {}, /^400.*required.*account\.id/],
    [event, { 'content-type': 'text/plain' }, /^400.*required/],
    ['{"account":{"id":"a,admin"}}', {}, /^400.*comma/],
    ['{"account":{"id":["a"]}}', {}, /^400.*single value/],
    ['{"account":{"id":9007199254740993}}', {}, /^400.*exactly/],
    [`"${'x'.repeat(100)}"`, {}, /^413.*100 bytes/],
    [gzipSync(' '.repeat(10_000)), { 'content-encoding': 'gzip' }, /^413/],
    [event, { 'content-encoding': 'gzip' }, /^400.*gzip/],
    [event, { 'content-encoding': 'compress' }, /^415/],
  ])('refuses bad body %#', async (body, headers, answer) => {
    expect(await post(body, headers)).toMatch(answer);
  });

  it.each(['constructor.name', 'list.length'])('finds nothing built in at %s', async (name) => {
    expect(await post('{"list":[]}', {}, name)).toMatch(/^400.*required/);
  });
});
