import { withMetadataContext } from '@ctx/axios';
import { MetadataContext } from '@ctx/core';
import { instrument } from '@ctx/node';
import { startRecorder, useFields } from '@ctx/testkit';
import axios from 'axios';
import MockAdapter from 'axios-mock-adapter';
import { once } from 'node:events';
import http from 'node:http';
import { setImmediate } from 'node:timers/promises';
import { beforeEach, describe, expect, it } from 'vitest';

const asA = (fn) => MetadataContext.run({ 'tenant-id': 'A' }, fn);
const A = { 'tenant-id': ['A'] };

useFields();
beforeEach(() => instrument({ destinations: ['127.0.0.1'] }).close);

async function viaHttp(url, headers) {
  const [response] = await once(http.get(url, { headers }), 'response');
  await response.toArray();
}
const viaFetch = async (url, headers) => (await fetch(url, { headers })).text();

const adapter = (send) => ({
  async adapter(config) {
    await setImmediate();
    await send(config.url, config.headers);
    return { status: 200, headers: {}, config };
  },
});

const transport = {
  request(options, callback) {
    const pairs = Object.entries(options.headers).map(([name, value]) => [name, String(value)]);
    return http.request({ ...options, headers: Object.fromEntries(pairs) }, callback);
  },
};

describe('beside a hook on the process that has a wider list', () => {
  it.each([
    ['adapter on node:http', adapter((url, headers) => viaHttp(url, headers.toJSON()))],
    ['adapter that joins values', adapter((url, headers) => viaHttp(url, headers.toJSON(true)))],
    ['adapter on fetch', adapter(viaFetch)],
    ['adapter on a Request', adapter((url, headers) => fetch(new Request(url, { headers })))],
    ['transport', { transport }],
  ])("the app's own %s sends the fields alone, by the instance's list", async (_, config) => {
    const [listed, other] = await Promise.all([startRecorder(), startRecorder()]);
    await axios.get(listed.url, config);
    const client = withMetadataContext(axios.create(config), { destinations: [listed.url] });
    await asA(() => Promise.all([client.get(listed.url), client.get(other.url)]));
    const [usual, ...names] = [...listed.requests, ...other.requests].map(({ headers }) =>
      Object.keys(headers),
    );
    const added = names.map((all) => all.filter((name) => !usual.includes(name)));
    expect(added).toEqual([['tenant-id'], []]);
  });

  it.each([
    ['the http adapter as a function', () => axios.create({ adapter: axios.getAdapter('http') })],
    ['the http adapter in capitals', () => axios.create({ adapter: 'HTTP' })],
    [
      'a mock that passes through',
      () => {
        const client = axios.create();
        new MockAdapter(client).onGet().passThrough();
        return client;
      },
    ],
  ])("%s keeps the instance's list over a redirect", async (_, create) => {
    const [listed, other] = await Promise.all([startRecorder(), startRecorder()]);
    const client = withMetadataContext(create(), { destinations: [listed.url] });
    await asA(() => client.get(listed.redirectTo(other.redirectTo('/last'))));
    expect([listed.fields(), other.fields()]).toEqual([[A], [{}, {}]]);
  });

  it('the hook still serves the other requests of an adapter, and those after the call', async () => {
    const [server, tokens] = await Promise.all([startRecorder(), startRecorder()]);
    let release, late;
    async function send(url, headers) {
      late = new Promise((resolve) => (release = resolve)).then(() => viaFetch(url));
      await viaFetch(tokens.url);
      await viaFetch(url, headers);
    }
    const client = withMetadataContext(axios.create(adapter(send)), { destinations: [] });
    await asA(() => client.get(server.url));
    release();
    await late;
    expect([tokens.fields(), server.fields()]).toEqual([[A], [{}, A]]);
  });

  it.each([
    ['adapter', adapter(viaFetch)],
    ['transport', { transport: http }],
  ])('the app gets its own %s back', async (name, options) => {
    const server = await startRecorder();
    const { config } = await asA(() =>
      withMetadataContext(axios.create()).get(server.url, options),
    );
    expect(config[name]).toEqual(options[name]);
    expect(config).not.toHaveProperty('beforeRedirect');
  });
});
