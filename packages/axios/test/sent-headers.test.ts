import { withMetadataContext } from '@ctx/axios';
import { MetadataContext } from '@ctx/core';
import { startRecorder, useFields } from '@ctx/testkit';
import axios, { AxiosHeaders } from 'axios';
import MockAdapter from 'axios-mock-adapter';
import { describe, expect, it } from 'vitest';

const as = (id, fn) => MetadataContext.run({ 'tenant-id': id }, fn);
const sent = (id) => ({ 'tenant-id': [id] });

useFields();

describe.each([
  ['as they are', (headers) => headers],
  ['spread', (headers) => ({ ...headers })],
  ['as JSON', (headers) => JSON.parse(JSON.stringify(headers))],
  ['as new AxiosHeaders', (headers) => new AxiosHeaders(headers)],
])('the headers of an earlier call, taken %s', (_, copy) => {
  it.each([
    ['a response', '/', {}],
    ['an error', '/?status=500', {}],
    ['a cancelled call', '/', { signal: AbortSignal.abort() }],
  ])("from %s, carry the new call's tenant, to listed hosts only", async (_, path, options) => {
    const [first, listed, other] = await Promise.all([1, 2, 3].map(startRecorder));
    const http = withMetadataContext(axios.create(), { destinations: [first.url, listed.url] });
    const { config } = await as('A', () => http.get(first.url + path, options).catch((e) => e));
    expect(config).not.toHaveProperty('ctxUndo');
    const headers = copy(config.headers);
    await as('B', () => http.get(listed.redirectTo(other.url), { headers }));
    await axios.get(other.url, { headers });
    expect([listed.fields(), other.fields()]).toEqual([[sent('B')], [{}, {}]]);
  });

  it('take no context to an unlisted host that an interceptor falls back on', async () => {
    const [listed, other] = await Promise.all([startRecorder(), startRecorder()]);
    const http = withMetadataContext(axios.create(), { destinations: [listed.url] });
    http.interceptors.response.use(null, async ({ config }) => {
      await axios({ ...config, url: other.url });
      return http.get(other.url, { headers: copy(config.headers) });
    });
    await as('A', () => http.get(`${listed.url}/?status=503`));
    expect(other.fields()).toEqual([{}, {}]);
  });

  it('keep what that call had set itself', async () => {
    const server = await startRecorder();
    const http = withMetadataContext(axios.create(), { existing: 'EXTEND' });
    const { config } = await as('A', () => http(server.url, { headers: { 'tenant-id': 'own' } }));
    expect(config.headers.get('tenant-id')).toBe('own,A');
    await as('B', () => http.get(server.url, { headers: copy(config.headers) }));
    expect(server.fields()).toEqual([sent('own,A'), sent('own,B')]);
  });

  it.each([
    ['set()', (headers) => headers.set('tenant-id', 'A')],
    ['assignment', (headers) => (headers['tenant-id'] = 'A')],
  ])('keep a field that the app has given them since, by %s', async (_, change) => {
    const server = await startRecorder();
    const http = withMetadataContext(axios.create());
    const { config } = await as('A', () => http.get(server.url));
    change(config.headers);
    await as('B', () => http({ ...config, headers: copy(config.headers) }));
    expect(server.fields()).toEqual([sent('A'), sent('A')]);
  });
});

it.each([200, 500])("can be read by name from a mock's history, after a %i", async (status) => {
  const http = withMetadataContext(axios.create({ headers: { 'x-own': '1' } }));
  const mock = new MockAdapter(http).onGet().reply(status);
  await as('A', () => http.get('/').catch(() => {}));
  const [{ headers }] = mock.history.get;
  expect(headers).toMatchObject({ 'tenant-id': 'A', 'x-own': '1' });
  expect(['Tenant-Id', 'X-Own', 'get'].map((name) => headers.get(name))).toEqual([
    'A',
    '1',
    undefined,
  ]);
  expect(headers.has('tenant-id')).toBe(true);
});

it('are listed for response interceptors, whose copy of the config can be sent again', async () => {
  const server = await startRecorder();
  const http = withMetadataContext(axios.create());
  let kept;
  http.interceptors.response.use(({ config, data }) => {
    kept = { ...config, headers: config.headers.toJSON() };
    return data;
  });
  await as('A', () => http.get(server.url));
  expect(kept.headers['tenant-id']).toBe('A');
  await as('B', () => http(kept));
  expect(server.fields()).toEqual([sent('A'), sent('B')]);
});

it('may be frozen by a response interceptor, and so may their config', async () => {
  const server = await startRecorder();
  for (const part of [(config) => config, (config) => config.headers]) {
    const http = withMetadataContext(axios.create());
    http.interceptors.response.use((response) => (Object.freeze(part(response.config)), response));
    const { config } = await as('A', () => http.get(server.url));
    await as('B', () => http(config));
  }
  expect(server.fields()).toEqual(['A', 'B', 'A', 'B'].map(sent));
});

it("lets a proxy read an ended call's fields, and a copy of the descriptors find none", async () => {
  const server = await startRecorder();
  const { config } = await as('A', () => withMetadataContext(axios.create()).get(server.url));
  const watched = (value) =>
    Object(value) === value
      ? new Proxy(value, { get: (...args) => watched(Reflect.get(...args)) })
      : value;
  expect(watched(config.headers)['tenant-id']).toBe('A');
  const descriptor = Object.getOwnPropertyDescriptor(config.headers, 'tenant-id');
  expect(Object.create(null, { 'tenant-id': descriptor })['tenant-id']).toBeUndefined();
});

it('judges a call by a baseURL that is a URL object', async () => {
  const [listed, other] = await Promise.all([startRecorder(), startRecorder()]);
  const http = withMetadataContext(axios.create(), { destinations: [listed.url] });
  for (const { url } of [listed, other]) await as('A', () => http('', { baseURL: new URL(url) }));
  expect([listed.fields(), other.fields()]).toEqual([[sent('A')], [{}]]);
});
