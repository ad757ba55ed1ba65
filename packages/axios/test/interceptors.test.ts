import { withMetadataContext } from '@ctx/axios';
import { MetadataContext } from '@ctx/core';
import { listen, startRecorder, useFields } from '@ctx/testkit';
import axios from 'axios';
import { setupCache } from 'axios-cache-interceptor';
import MockAdapter from 'axios-mock-adapter';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';

const as = (id, fn) => MetadataContext.run({ 'tenant-id': id }, fn);
const sent = (id) => ({ 'tenant-id': [id] });

useFields();

describe.each([
  ['before', (add, options) => add(withMetadataContext(axios.create(), options))],
  ['after', (add, options) => withMetadataContext(add(axios.create()), options)],
])('wrapped %s the interceptors are added', (_, create) => {
  const using =
    (...interceptors) =>
    (http) => {
      // axios runs the last one first.
      for (const interceptor of interceptors.toReversed())
        http.interceptors.request.use(interceptor);
      return http;
    };

  it('has a cache keep tenants apart by Vary', async () => {
    const headers = { vary: 'tenant-id', 'cache-control': 'max-age=60' };
    const answer = vi.fn((req, res) => res.writeHead(200, headers).end(req.headers['tenant-id']));
    const { port, close } = await listen(createServer(answer));
    onTestFinished(close);
    const http = create(setupCache);
    const get = (id) => as(id, async () => (await http.get(`http://127.0.0.1:${port}`)).data);
    expect([await get('A'), await get('A'), await get('B')]).toEqual(['A', 'A', 'B']);
    expect(answer).toHaveBeenCalledTimes(2);
    expect(await Promise.all(['C', 'D', 'C'].map(get))).toEqual(['C', 'D', 'C']);
  });

  it('shows a signer what is sent, after another interceptor has moved the call', async () => {
    const [listed, other] = await Promise.all([startRecorder(), startRecorder()]);
    const move = (config) => Object.assign(config, { baseURL: config.to });
    function sign(config) {
      config.headers.set('signed', config.headers.get('tenant-id') ?? 'nothing');
      return config;
    }
    const http = create(using(move, sign), { destinations: [listed.url] });
    await as('A', () => http.get('/', { to: listed.url }));
    await as('A', () => http.get('/', { baseURL: listed.url, to: other.url }));
    expect([...listed.requests, ...other.requests]).toMatchObject([
      { fields: sent('A'), headers: { signed: 'A' } },
      { headers: { signed: 'nothing' } },
    ]);
    expect(other.fields()).toEqual([{}]);
  });

  it.each([
    ['KEEP', 'own'],
    ['REPLACE', 'A'],
    ['EXTEND', 'own,A'],
  ])("treats an interceptor's header by existing: %s", async (existing, value) => {
    const server = await startRecorder();
    const set = (config) => (config.headers.set('Tenant-Id', 'own'), config);
    await as('A', () => create(using(set), { existing }).get(server.url));
    expect(server.fields()).toEqual([sent(value)]);
  });

  it('lets an interceptor switch a field off, and survives one that replaces the headers', async () => {
    const server = await startRecorder();
    const off = (config) => (config.headers.set('tenant-id', false), config);
    const replace = (config) => ({ url: config.url, method: 'get', headers: new Headers() });
    for (const one of [off, replace]) await as('A', () => create(using(one)).get(server.url));
    expect(server.fields()).toEqual([{}, sent('A')]);
  });

  it('does not write to a config that an interceptor shares between calls', async () => {
    const server = await startRecorder();
    const shared = { url: server.url, method: 'get', headers: {} };
    const http = create(using(() => shared));
    await Promise.all(['A', 'B'].map((id) => as(id, () => http.get('/'))));
    expect(shared).toEqual({ url: server.url, method: 'get', headers: {} });
    expect(server.fields()).toEqual(expect.arrayContaining([sent('A'), sent('B')]));
  });

  it("leaves the fields in a mock's history, and sends them once when it passes through", async () => {
    const server = await startRecorder();
    let mock;
    const http = create((made) => ((mock = new MockAdapter(made)), made), { existing: 'EXTEND' });
    mock.onGet().passThrough();
    await as('A', () => http.get(server.redirectTo('/'), { headers: { 'tenant-id': 'own' } }));
    expect(mock.history.get[0].headers['tenant-id']).toBe('own,A');
    expect(server.fields()).toEqual([sent('own,A'), sent('own,A')]);
  });
});

it('checks the URL and its redirects after a synchronous interceptor has recovered', async () => {
  const [listed, other] = await Promise.all([startRecorder(), startRecorder()]);
  const http = withMetadataContext(axios.create(), { destinations: [listed.url] });
  function fail(config) {
    config.url = config.to;
    throw new Error('An optional step failed.');
  }
  http.interceptors.request.use(fail, () => {}, { synchronous: true });
  await as('A', () => http.get(listed.url, { to: other.url }));
  await as('A', () => http.get(other.url, { to: listed.redirectTo(other.url) }));
  expect([listed.fields(), other.fields()]).toEqual([[sent('A')], [{}, {}]]);
});

it('gives a copy of its interceptors no context of the copier', async () => {
  const server = await startRecorder();
  const http = withMetadataContext(axios.create());
  const copies = [axios.create(), withMetadataContext(axios.create())];
  await as('A', async () => {
    await http.get(server.url);
    for (const { interceptors } of copies) {
      for (const side of ['request', 'response']) {
        http.interceptors[side].forEach((one) =>
          interceptors[side].use(one.fulfilled, one.rejected, one),
        );
      }
    }
  });
  for (const copy of copies) await as('B', () => copy.get(server.url));
  expect(server.fields()).toEqual([sent('A'), {}, sent('B')]);
});

it('asks a destinations function once, with the query', async () => {
  const server = await startRecorder();
  const destinations = vi.fn(() => true);
  const http = withMetadataContext(axios.create({ baseURL: `${server.url}/api/` }), {
    destinations,
  });
  http.interceptors.request.use((config) => (config.headers.set('x-own', '1'), config));
  await as('A', () => http.post('/orders', { id: 1 }, { params: { a: 1 } }));
  expect(destinations.mock.calls.map(String)).toEqual([`${server.url}/api/orders?a=1`]);
});

it.each([undefined, '', 'http://base', 'http://base/api//'])(
  'decides on the URL that axios builds from the base URL %o',
  async (baseURL) => {
    for (const url of [undefined, '', 'a', '//a/b', '/a?b', 'HTTP://a/b', 'a:1/b', '@a', '.a']) {
      for (const allowAbsoluteUrls of [true, false]) {
        const asked = [];
        const http = withMetadataContext(axios.create({ adapter: async () => ({}) }), {
          destinations: ({ href }) => asked.push(href),
        });
        const config = { baseURL, url, allowAbsoluteUrls };
        await as('A', () => http(config));
        expect(asked[0]).toBe(URL.parse(String(http.getUri(config)))?.href);
      }
    }
  },
);

it.each(['http://localhost', 'http://orders'])(
  'keeps the context on a redirect within a Unix socket, from the base URL %s',
  async (baseURL) => {
    const socketPath = join(tmpdir(), `ctx-${crypto.randomUUID()}.sock`);
    const server = createServer((req, res) => {
      const location = { '/moved': '/', '/left': 'http://elsewhere/' }[req.url];
      if (location) res.writeHead(302, { location });
      res.end(req.headers['tenant-id']);
    });
    await once(server.listen(socketPath), 'listening');
    onTestFinished(() => void server.close().closeAllConnections());
    const http = withMetadataContext(axios.create({ socketPath, baseURL }));
    const get = (path) => as('A', async () => (await http.get(path)).data);
    expect([await get('/moved'), await get('/left')]).toEqual(['A', '']);
  },
);

it('shows the fields to runWhen, and to each transform with or without an interceptor', async () => {
  const server = await startRecorder();
  const seen = [];
  const look = (data, headers) => (seen.push(headers.get('tenant-id')), data);
  const http = withMetadataContext(axios.create({ transformRequest: [look, look] }));
  await as('A', () => http.get(server.url));
  const runWhen = ({ headers }) => look(false, headers);
  http.interceptors.request.use((config) => config, null, { runWhen });
  await as('B', () => http.get(server.url));
  expect(seen).toEqual(['A', 'A', 'B', 'B', 'B']);
});

it("shows the app's own transforms to an interceptor that follows one that has recovered", async () => {
  const server = await startRecorder();
  const http = withMetadataContext(axios.create());
  const { request } = http.interceptors;
  request.use((config) => (config.transformRequest.push(() => 'added'), config));
  request.use(null, ({ config }) => config, { synchronous: true });
  request.use(async (config) => Promise.reject({ config }));
  await as('A', () => http.post(server.url));
  expect(server.requests).toMatchObject([{ body: 'added', fields: sent('A') }]);
});

it.each([false, null, 'XHR'])(
  'decides on a redirect when axios passes over %o in its list of adapters',
  async (unavailable) => {
    const [listed, other] = await Promise.all([startRecorder(), startRecorder()]);
    const http = withMetadataContext(axios.create({ adapter: [unavailable, 'fetch'] }), {
      destinations: [listed.url],
    });
    await as('A', () => http.get(listed.redirectTo(other.url)));
    expect([listed.fields(), other.fields()]).toEqual([[sent('A')], [{}]]);
  },
);

it.each([
  ['after the call', (http, send) => send().then(({ config }) => as('B', () => http(config)))],
  [
    'by a response interceptor',
    (http, send) => {
      http.interceptors.response.use((response) =>
        response.config.isRepeat
          ? response
          : as('B', () => http({ ...response.config, isRepeat: true })),
      );
      return send();
    },
  ],
])('leaves no field in headers that a signer saved, for a config sent again %s', async (_, run) => {
  const server = await startRecorder();
  const http = withMetadataContext(axios.create());
  // As aws4-axios does, so that it does not sign its earlier signature.
  http.interceptors.request.use((config) => {
    if (config.saved) config.headers = new axios.AxiosHeaders(config.saved);
    else config.saved = new axios.AxiosHeaders(config.headers);
    return config;
  });
  const params = { 'tenant-id': 'A' };
  const { config } = await run(http, () => as('A', () => http.get(server.url, { params })));
  expect(server.fields()).toEqual([sent('A'), sent('B')]);
  expect(config.params).toEqual(params);
});
