import { withMetadataContext as wrapAxios } from '@ctx/axios';
import { MetadataContext } from '@ctx/core';
import { lowerLayer, settledHeaders } from '@ctx/core/adapter';
import { withMetadataContext as wrapFetch } from '@ctx/fetch';
import { startRecorder, useFields } from '@ctx/testkit';
import axios from 'axios';
import nodeFetch from 'node-fetch';
import { once } from 'node:events';
import http, { get } from 'node:http';
import { describe, expect, it, onTestFinished, vi } from 'vitest';

const A = { 'tenant-id': 'A' };

it('marks requests only while a lower layer is open', () => {
  expect(settledHeaders()).toBeUndefined();
  const [one, other] = [lowerLayer({ destinations: [] }), lowerLayer({ destinations: [] })];
  one.close();
  one.close();
  expect(other.isSettled('http://a/', { headers: settledHeaders() })).toBe(true);
  expect(other.isSettled('http://a/', { headers: { accept: '*/*' } }, undefined)).toBe(false);
  other.close();
  expect(settledHeaders()).toBeUndefined();
});

it('leaves a request to the latest layer that is open', () => {
  const [earlier, later] = [lowerLayer({ destinations: [] }), lowerLayer({ destinations: [] })];
  onTestFinished(() => earlier.close());
  expect([earlier, later].map((layer) => layer.isSettled('http://a/'))).toEqual([true, false]);
  later.close();
  expect(earlier.isSettled('http://a/')).toBe(false);
});

it('keeps the mark off the wire', async () => {
  const layer = lowerLayer({ destinations: [] });
  onTestFinished(() => layer.close());
  const server = await startRecorder();
  const request = get(server.url, { headers: settledHeaders() });
  expect(layer.isSettled(server.url, request)).toBe(true);
  (await once(request, 'response'))[0].resume();
  expect(Object.keys(server.requests[0].headers).sort()).toEqual(['connection', 'host']);
});

describe('beneath a wrapped client', () => {
  useFields();

  /** Notes whether each request through `node:http` or the global `fetch` was settled. */
  function hookBeneath() {
    const layer = lowerLayer({ destinations: [] });
    onTestFinished(() => layer.close());
    const asked = [];
    const [{ request }, { fetch }] = [http, globalThis];
    vi.spyOn(http, 'request').mockImplementation((...args) => {
      const made = request(...args);
      const url = `http://${made.getHeader('host')}${made.path}`;
      asked.push(
        layer.isSettled(
          url,
          args.find((arg) => typeof arg === 'object'),
        ),
      );
      return made;
    });
    vi.spyOn(globalThis, 'fetch').mockImplementation((input, init) => {
      asked.push(layer.isSettled(input.url ?? input, init, input));
      return fetch(input, init);
    });
    return asked;
  }

  // Some versions of axios keep the global that they found when they were loaded.
  const env = { fetch: (...args) => fetch(...args) };
  const byAxios = (config) => (options) => wrapAxios(axios.create(config), options).get;
  const byFetch = (send) => (options) => wrapFetch(send ?? fetch, options);

  it.each([
    ['axios', byAxios()],
    ['axios without redirects', byAxios({ maxRedirects: 0, validateStatus: null })],
    ["axios's fetch adapter", byAxios({ adapter: 'fetch' })],
    ['that adapter as a function', byAxios({ adapter: axios.getAdapter('fetch', { env }) })],
    ['fetch', byFetch()],
    ['node-fetch', byFetch(nodeFetch)],
  ])('every hop of %s is settled, also when it sends nothing', async (_, create) => {
    const server = await startRecorder();
    const asked = hookBeneath();
    for (const [context, options] of [[A], [A, { destinations: [] }], [{}]]) {
      await MetadataContext.run(context, create(options), server.redirectTo('/'));
    }
    expect(asked.length).toBeGreaterThanOrEqual(3);
    expect(asked).not.toContain(false);
    expect(server.requests.flatMap(({ headers }) => Object.keys(headers))).not.toContain(
      'ctx-settled',
    );
  });

  it("a call from an interceptor, a callback or a fetch's own wrapper is not", async () => {
    const server = await startRecorder();
    const asked = hookBeneath();
    const pending = [];
    const unrelated = (value) => (pending.push(fetch(`${server.url}/token`)), value);
    const client = wrapAxios(axios.create({ transformResponse: unrelated }));
    client.interceptors.request.use(unrelated);
    const send = wrapFetch((...args) => (unrelated(), fetch(...args)));
    const { config } = await MetadataContext.run(A, client.get, server.url);
    await MetadataContext.run(A, send, server.url);
    await Promise.all(pending);
    expect(asked).toEqual([false, true, false, false, true]);
    expect(Object.keys(config.headers)).not.toContain('ctx-settled');
  });
});
