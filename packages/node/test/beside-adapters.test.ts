import { withMetadataContext as wrapAxios } from '@ctx/axios';
import { MetadataContext } from '@ctx/core';
import { withMetadataContext as wrapFetch } from '@ctx/fetch';
import { metadataContext as grpcContext, withMetadataContext as wrapGrpc } from '@ctx/grpc';
import { metadataContext } from '@ctx/koa';
import { instrument, isolateConnections } from '@ctx/node';
import { listen, seen, send, startRecorder, useFields } from '@ctx/testkit';
import { withMetadataContext as wrapWs } from '@ctx/ws';
import {
  credentials,
  makeClientConstructor,
  Metadata,
  Server,
  ServerCredentials,
  status,
} from '@grpc/grpc-js';
import axios from 'axios';
import Koa from 'koa';
import nodeFetch from 'node-fetch';
import { once } from 'node:events';
import http from 'node:http';
import { promisify } from 'node:util';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';

useFields();
const SENT_A = { 'tenant-id': ['A'] };
const asA = (fn) => MetadataContext.run({ 'tenant-id': 'A' }, fn);

function register(options) {
  onTestFinished(instrument({ destinations: ['127.0.0.1'], ...options }).close);
  onTestFinished(isolateConnections().close);
}

const axiosWith = (adapter) => (options) => {
  const client = wrapAxios(axios.create({ adapter, proxy: false }), options);
  return (url, headers) => client.get(url, { headers });
};
const fetchWith = (pick) => (options) => {
  const send = wrapFetch(pick(), options);
  return async (url, headers) => (await send(url, { headers })).text();
};

const CLIENTS = {
  axios: axiosWith('http'),
  "axios's fetch adapter": axiosWith('fetch'),
  "axios's fetch adapter as a function": axiosWith(axios.getAdapter('fetch')),
  fetch: fetchWith(() => fetch),
  'node-fetch': fetchWith(() => nodeFetch),
  'a wrapped fetch made global'(options) {
    const plain = fetch;
    onTestFinished(() => void (globalThis.fetch = plain));
    globalThis.fetch = wrapFetch(plain, options);
    return async (url, headers) => (await fetch(url, { headers })).text();
  },
  ws(options) {
    const Socket = wrapWs(WebSocket, options);
    // The recorder declines the handshake.
    return (url, headers) =>
      once(new Socket(url.replace('http', 'ws'), { headers, followRedirects: true }), 'error');
  },
};

describe.each(['before', 'after'])('a client wrapped %s instrument()', (order) => {
  describe.each(Object.entries(CLIENTS))('%s', (_, create) => {
    function setUp(own, processWide = {}) {
      if (order === 'after') register(processWide);
      const call = create(own);
      if (order === 'before') register(processWide);
      return (url, headers) => asA(() => call(url, headers));
    }

    it('keeps its own destinations, also over redirects', async () => {
      const [server, other] = await Promise.all([startRecorder(), startRecorder()]);
      const call = setUp({ destinations: [server.url] });
      await call(other.url);
      await call(server.redirectTo(other.url));
      expect([server.fields(), other.fields()]).toEqual([[SENT_A], [{}, {}]]);
      expect(JSON.stringify([server.requests, other.requests])).not.toContain('ctx-');
    });

    it('keeps its own rule for a header that is set, and sends nothing twice', async () => {
      const server = await startRecorder();
      const call = setUp({}, { existing: 'EXTEND' });
      await call(server.url);
      await call(server.url, { 'tenant-id': 'own' });
      expect(server.fields()).toEqual([SENT_A, { 'tenant-id': ['own'] }]);
    });
  });
});

it("sends with a plain call that a wrapped client's interceptor makes", async () => {
  const [server, tokens] = await Promise.all([startRecorder(), startRecorder()]);
  register();
  const client = wrapAxios(axios.create({ proxy: false }), { destinations: [] });
  client.interceptors.request.use((config) => fetch(tokens.url).then(() => config));
  await asA(() => client.get(server.url));
  expect([server.fields(), tokens.fields()]).toEqual([[{}], [SENT_A]]);
});

it("shows no mark to a wrapped WebSocket's finishRequest, which may sign the headers", async () => {
  const server = await startRecorder();
  register();
  let names;
  const finishRequest = (request) => ((names = request.getHeaderNames()), request.end());
  const Socket = wrapWs(WebSocket, { destinations: [] });
  await asA(() => once(new Socket(server.url.replace('http', 'ws'), { finishRequest }), 'error'));
  expect(names.sort()).toEqual(Object.keys(server.requests[0].headers).sort());
  expect(server.fields()).toEqual([{}]);
});

it("lets a framework's adapter tighten the trust", async () => {
  register();
  const app = new Koa().use(metadataContext({ trust: ['processes'] }));
  app.use((ctx) => void (ctx.body = [seen(), ctx.get('tenant-id')]));
  const { port, close } = await listen(http.createServer(app.callback()));
  onTestFinished(close);
  const { text } = await send(port, { headers: { 'tenant-id': 'forged', processes: 'p1' } });
  expect(JSON.parse(text)).toEqual([{ processes: ['p1'] }, '']);
});

it("leaves a wrapped WebSocket server its messages' context", async () => {
  register();
  const server = http.createServer();
  const onMessage = vi.fn(seen);
  wrapWs(new WebSocketServer({ server })).on('connection', (ws) => ws.on('message', onMessage));
  const { port, close } = await listen(server);
  onTestFinished(close);
  const client = asA(() => new WebSocket(`ws://127.0.0.1:${port}`));
  await once(client, 'open');
  client.send('hello', () => client.close());
  await once(client, 'close');
  expect(onMessage).toHaveReturnedWith(SENT_A);
});

it("leaves gRPC to its adapter's trust, text and refusals", async () => {
  register({ trust: false });
  const [write, read] = [(value) => Buffer.from(JSON.stringify(value)), JSON.parse];
  const coding = {
    requestSerialize: write,
    requestDeserialize: read,
    responseSerialize: write,
    responseDeserialize: read,
  };
  const service = { ask: { path: '/test/ask', ...coding } };
  const server = new Server({ interceptors: [grpcContext({ trust: ['tenant-id', 'processes'] })] });
  server.addService(service, { ask: (_, done) => done(null, seen()) });
  const port = await promisify(server.bindAsync.bind(server))(
    '127.0.0.1:0',
    ServerCredentials.createInsecure(),
  );
  const Client = makeClientConstructor(service, 'test');
  const client = wrapGrpc(
    new Client(`127.0.0.1:${port}`, credentials.createInsecure(), { 'grpc.enable_http_proxy': 0 }),
  );
  onTestFinished(() => (client.close(), server.forceShutdown()));
  const ask = (...args) => promisify(client.ask.bind(client))({}, ...args);

  const context = { 'tenant-id': 'A', processes: '東京', 'AB-Variant': 'forged' };
  expect(await MetadataContext.run(context, ask)).toEqual({ ...SENT_A, processes: ['東京'] });
  const large = new Metadata();
  large.set('processes', Array.from({ length: 65 }, (_, n) => n).join());
  await expect(ask(large)).rejects.toMatchObject({ code: status.RESOURCE_EXHAUSTED });
});
