import { withMetadataContext } from '@ctx/axios';
import { MetadataContext } from '@ctx/core';
import { startRecorder, useFields } from '@ctx/testkit';
import axios, { AxiosHeaders } from 'axios';
import axiosRetry from 'axios-retry';
import NodeFormData from 'form-data';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, vi } from 'vitest';

const as = (id, fn) => MetadataContext.run({ 'tenant-id': id }, fn);
const sent = (id) => ({ 'tenant-id': [id] });

useFields();

describe.each(['http', 'fetch'])('with the %s adapter', (adapter) => {
  async function setUp(options, config) {
    const server = await startRecorder();
    const instance = axios.create({ adapter, baseURL: server.url, ...config });
    return { server, http: withMetadataContext(instance, options) };
  }

  it('covers every way to call an instance, and instances derived from it', async () => {
    const { server, http } = await setUp();
    const calls = [
      () => http('/'),
      () => http({ url: '/' }),
      () => http.request({ url: '/' }),
      () => http.create().create({ timeout: 5000 }).get('/'),
      ...['get', 'delete', 'head', 'options'].map((method) => () => http[method]('/')),
      ...['post', 'put', 'patch', 'postForm', 'putForm', 'patchForm'].map(
        (method) => () => http[method]('/', { a: '1' }),
      ),
    ];
    for (const call of calls) await as('A', call);
    expect(server.fields()).toEqual(calls.map(() => sent('A')));
  });

  it('leaves the defaults and plain axios alone', async () => {
    const { server, http } = await setUp();
    const defaults = JSON.stringify(http.defaults);
    await as('A', () => http.get('/'));
    await as('A', () => axios.get(server.url));
    expect(server.fields()).toEqual([sent('A'), {}]);
    expect(JSON.stringify(http.defaults)).toBe(defaults);
  });

  it('is the same twice as once, and takes options that are given again', async () => {
    const { server, http } = await setUp({ existing: 'EXTEND' });
    const call = () => http.get('/', { headers: { 'tenant-id': 'own' } });
    expect(withMetadataContext(http)).toBe(http);
    await as('A', call);
    withMetadataContext(http, { existing: 'REPLACE' });
    await as('A', call);
    expect(server.fields()).toEqual([sent('own,A'), sent('A')]);
  });

  it.each(['before', 'after'])(
    'checks the URL that an async interceptor added %s ours leaves',
    async (when) => {
      const [listed, other] = await Promise.all([startRecorder(), startRecorder()]);
      const http = axios.create({ adapter });
      const swap = () =>
        http.interceptors.request.use(async (config) => {
          await sleep(1);
          return { ...config, url: config.url === listed.url ? other.url : listed.url };
        });
      if (when === 'before') swap();
      withMetadataContext(http, { destinations: [listed.url] });
      if (when === 'after') swap();
      await as('A', () => Promise.all([http.get(listed.url), http.get(other.url)]));
      expect([listed.fields(), other.fields()]).toEqual([[sent('A')], [{}]]);
    },
  );

  it('checks the URL that transformRequest leaves', async () => {
    const other = await startRecorder();
    const { http } = await setUp({ destinations: (url) => url.origin !== other.url });
    function transformRequest() {
      this.url = other.url;
    }
    await as('A', () => http.get('/', { transformRequest }));
    expect(other.fields()).toEqual([{}]);
  });

  it('does not send a field whose header is false', async () => {
    const { server, http } = await setUp();
    await as('A', () => http.get('/', { headers: { 'Tenant-Id': false } }));
    expect(server.fields()).toEqual([{}]);
  });

  it('leaves nothing of A on a call that was cancelled before it went out', async () => {
    const { server, http } = await setUp();
    const { config } = await as('A', () => http.get('/', { signal: AbortSignal.abort() })).catch(
      (error) => error,
    );
    await as('B', () => http({ ...config, signal: undefined }));
    expect(server.fields()).toEqual([sent('B')]);
  });

  it('checks an absolute URL, not the base URL that it overrides', async () => {
    const other = await startRecorder();
    const { server, http } = await setUp({ destinations: (url) => url.origin !== other.url });
    await as('A', () => Promise.all([http.get('/'), http.get(other.url)]));
    expect([server.fields(), other.fields()]).toEqual([[sent('A')], [{}]]);
  });

  it('sends the context of the call, whatever happens while interceptors wait', async () => {
    const { server, http } = await setUp();
    http.interceptors.request.clear();
    http.interceptors.request.use(async (config) => {
      MetadataContext.createContext({ 'tenant-id': 'later' });
      return config;
    });
    await as('A', () => http.get('/'));
    expect(server.fields()).toEqual([sent('A')]);
  });

  it('does not write to headers that an interceptor shares between calls', async () => {
    const { server, http } = await setUp();
    const headers = new AxiosHeaders({ 'x-own': '1' });
    http.interceptors.request.use((config) => Object.assign(config, { headers }));
    for (const id of ['A', 'B']) await as(id, () => http.get('/'));
    expect(server.fields()).toEqual([sent('A'), sent('B')]);
    expect(headers.has('tenant-id')).toBe(false);
  });

  it('piles nothing up over retries', async () => {
    const { server, http } = await setUp({ existing: 'EXTEND' });
    axiosRetry(http, { retries: 2 });
    const call = () => http.get('/?status=503', { headers: { 'Tenant-Id': 'own' } });
    await expect(as('A', call)).rejects.toMatchObject({ response: { status: 503 } });
    expect(server.fields()).toEqual(Array(3).fill(sent('own,A')));
  });

  it("sends nothing of A with the config of A's response or error", async () => {
    const { server, http } = await setUp();
    for (const url of ['/', '/?status=500']) {
      const { config } = await as('A', () => http.get(url).catch((error) => error));
      await as('B', () => http(config).catch(() => {}));
      await http({ ...config, url: server.redirectTo('/') });
    }
    const round = [sent('A'), sent('B'), {}, {}];
    expect(server.fields()).toEqual([...round, ...round]);
  });

  it('follows no redirect that axios would not', async () => {
    const config = { maxRedirects: 0, fetchOptions: { redirect: 'manual' }, validateStatus: null };
    const { server, http } = await setUp({}, config);
    expect((await as('A', () => http.get(server.redirectTo('/')))).status).toBe(302);
  });
});

it('keeps header text intact before a form-data body', async () => {
  const server = await startRecorder();
  const form = new NodeFormData();
  form.append('name', 'größer');
  await as('Köln', () => withMetadataContext(axios.create()).post(server.url, form));
  const [{ fields, body, headers }] = server.requests;
  expect(fields).toEqual(sent('K\xf6ln'));
  expect(body).toContain('größer');
  expect(headers['content-length']).toBe(String(Buffer.byteLength(body)));
});

it("calls the user's beforeRedirect, and checks where that sends the request", async () => {
  const [server, other] = await Promise.all([startRecorder(), startRecorder()]);
  const beforeRedirect = (options) => void (options.port = other.port);
  const http = withMetadataContext(axios.create({ beforeRedirect }));
  await as('A', () => http.get(server.redirectTo('/')));
  expect([server.fields(), other.fields()]).toEqual([[sent('A')], [{}]]);
});

it('checks the target of a redirect, not the proxy on the way', async () => {
  const [proxy, server, other] = await Promise.all([1, 2, 3].map(startRecorder));
  const config = { proxy: { protocol: 'http', host: '127.0.0.1', port: proxy.port } };
  const http = withMetadataContext(axios.create(config));
  await as('A', () => http.get(server.redirectTo(server.redirectTo(other.url))));
  expect(proxy.fields()).toEqual([sent('A'), sent('A'), {}]);
});

it("uses the user's own fetch", async () => {
  const server = await startRecorder();
  const own = vi.fn(fetch);
  const http = withMetadataContext(axios.create({ adapter: 'fetch', env: { fetch: own } }));
  await as('A', () => http.get(server.url));
  expect(own).toHaveBeenCalledOnce();
  expect(server.fields()).toEqual([sent('A')]);
});

it('says what it takes', () => {
  expect(() => withMetadataContext(axios.create)).toThrow(/axios\.create\(\)/);
});

it('asks a destinations function about params that only the app can serialise', async () => {
  const server = await startRecorder();
  const http = withMetadataContext(axios.create(), { destinations: (url) => url.search === '?7' });
  const order = { id: 7 };
  order.lines = [{ order }];
  const params = new (class Query {
    order = order;
  })();
  await as('A', () => http.get(server.url, { params, paramsSerializer: () => '7' }));
  expect(server.fields()).toEqual([sent('A')]);
});

it.each(['request', 'response'])(
  'names the member that its %s list lacks, and hooks nothing',
  (side) => {
    const http = axios.create();
    http.interceptors[side] = { use() {} };
    expect(() => withMetadataContext(http)).toThrow(`"forEach" of interceptors.${side} of axios`);
    expect(Object.values(http.interceptors).some((list) => Object.hasOwn(list, 'forEach'))).toBe(
      false,
    );
  },
);
