import { GetCallerIdentityCommand, STSClient } from '@aws-sdk/client-sts';
import { configure, ConfigurationError, MetadataContext } from '@ctx/core';
import { instrument } from '@ctx/node';
import { listen, seen, sharedQueue, startRecorder, TEXTS, useFields } from '@ctx/testkit';
import axios from 'axios';
import got from 'got';
import { HttpsProxyAgent } from 'https-proxy-agent';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { devNull } from 'node:os';
import { pipeline } from 'node:stream';
import { text } from 'node:stream/consumers';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { TLS_CLIENT, TLS_SERVER } from './tls.js';

useFields();
const host = '127.0.0.1';
const SENT_A = { 'tenant-id': ['A'] };
const as = (id, fn) => MetadataContext.run({ 'tenant-id': id }, fn);
const answerTo = async (request) => text((await once(request, 'response'))[0]);
const instrumentFor = (destinations, options = {}) =>
  onTestFinished(instrument({ destinations, ...options }).close);

describe('without a list', () => {
  it('refuses to start, says what to set, and has patched nothing', () => {
    const { request } = http;
    expect(() => instrument()).toThrow(ConfigurationError);
    expect(() => instrument()).toThrow(/Set METADATA_DESTINATIONS/);
    expect(http.request).toBe(request);
  });

  it('sends to nobody once the configured one is gone', async () => {
    const server = await startRecorder();
    const configuration = configure({ destinations: [server.url] });
    instrumentFor(undefined);
    await as('A', () => answerTo(http.get(server.url)));
    configuration.close();
    await as('A', () => answerTo(http.get(server.url)).then(() => fetch(server.url)));
    expect(server.fields()).toEqual([SENT_A, {}, {}]);
  });
});

// As a library holds them that was loaded before instrument().
const taken = { request: http.request };
const PUT = { method: 'PUT' };

const WAYS = {
  'a function taken earlier': (url) => taken.request(url, PUT).end('é'),
  'a function taken earlier, with Expect': (url) =>
    taken.request(url, { ...PUT, headers: { expect: '100-continue' } }).end('é'),
  'a function taken earlier, with a list': (url) =>
    taken.request(url, { headers: ['Host', 'x'] }).end(),
  'new ClientRequest()': (url) => new http.ClientRequest(url).end(),
  "an agent that is not Node's": (url) =>
    http.get(url, {
      agent: { addRequest: (request, { port }) => request.onSocket(net.connect(port, host)) },
    }),
  'get()': (url) => http.get(url),
  'a URL object': (url) => http.request(new URL(url)).end(),
  'options alone': (url) => http.request({ host, port: new URL(url).port }).end(),
  'a port over that of the URL': (url) => http.get(`http://${host}:1`, { port: new URL(url).port }),
  "the agent's default port": (url) =>
    http.get({ host, agent: Object.assign(new http.Agent(), { defaultPort: new URL(url).port }) }),
  'no agent': (url) => http.get(url, { createConnection: net.connect }),
  'a flat list of headers': (url) => http.get(url, { headers: ['Host', 'x'] }),
  'a list of pairs': (url) => http.get(url, { headers: [['Host', 'x']] }),
  Expect: (url) =>
    http.request(url, { method: 'PUT', headers: { expect: '100-continue' } }).end('é'),
  'flushed headers'(url) {
    const request = http.request(url, { method: 'PUT' });
    request.flushHeaders();
    return request.end('é');
  },
  'a string body': (url) => http.request(url, { method: 'PUT' }).end('é'),
  'a body in bytes': (url) => http.request(url, { method: 'PUT' }).end(Buffer.from('é')),
  'a body that another request writes': (url) => {
    const request = http.request(url, { method: 'PUT' });
    return as('other', () => request.end('é'));
  },
};

it.each(Object.entries(WAYS))('sends any text to the listed server alone: %s', async (_, call) => {
  const [server, other] = await Promise.all([startRecorder(), startRecorder()]);
  instrumentFor([server.url]);
  await MetadataContext.run({ processes: TEXTS.map(({ value }) => value) }, () =>
    Promise.all([server, other].map(({ url }) => answerTo(call(url)))),
  );
  const processes = [TEXTS.map(({ wire }) => wire).join()];
  expect([server.fields(), other.fields()]).toEqual([[{ processes }], [{}]]);
  expect(server.requests[0].body).toBe(other.requests[0].body);
});

it('sends with node:https, to the listed scheme alone', async () => {
  const { port, close } = await listen(
    https.createServer(TLS_SERVER, (req, res) => res.end(req.headers['tenant-id'])),
  );
  onTestFinished(close);
  const agent = new https.Agent(TLS_CLIENT);
  const both = () => [https.get({ host, port, agent }), https.request({ host, port, agent }).end()];
  const arrived = () => as('A', () => Promise.all(both().map(answerTo)));
  instrumentFor([`https://${host}:${port}`]);
  expect(await arrived()).toEqual(['A', 'A']);
  instrumentFor([`http://${host}:${port}`]);
  expect(await arrived()).toEqual(['', '']);
});

it('leaves a proxy agent to see that a call is HTTPS, and sends through its tunnel alone', async () => {
  const tenantOf = (request) => request.headers['tenant-id'];
  const server = await listen(https.createServer(TLS_SERVER, (req, res) => res.end(tenantOf(req))));
  const tunnels = [];
  const proxy = await listen(
    http.createServer().on('connect', (request, socket) => {
      tunnels.push(tenantOf(request));
      socket.write('HTTP/1.1 200 OK\r\n\r\n');
      pipeline(socket, net.connect(server.port, host), socket, () => {});
    }),
  );
  onTestFinished(() => Promise.all([server.close(), proxy.close()]));
  instrumentFor([]);
  instrumentFor([`https://${host}:${server.port}`]);
  // The agent reads the stack, of which a test runner keeps more than Node does.
  const { stackTraceLimit } = Error;
  onTestFinished(() => void (Error.stackTraceLimit = stackTraceLimit));
  Error.stackTraceLimit = 10;
  const agent = new HttpsProxyAgent(`http://${host}:${proxy.port}`);
  const call = () => https.get({ ...TLS_CLIENT, host, port: server.port, agent });
  expect(await answerTo(as('A', call))).toBe('A');
  expect(tunnels).toEqual([undefined]);
});

it('sees a header that is set after the request was made, or in a list', async () => {
  const server = await startRecorder();
  instrumentFor([server.url]);
  await as('A', async () => {
    await answerTo(http.request(server.url).setHeader('Tenant-ID', ['x', 'y']).end());
    await answerTo(http.get(server.url, { headers: ['Host', 'x', 'TENANT-ID', 'z'] }));
  });
  expect(server.fields()).toEqual([{ 'tenant-id': ['x', 'y'] }, { 'tenant-id': ['z'] }]);
});

describe('decides on where the request goes', () => {
  it.each([
    ['a Host header', { headers: { host: 'orders' } }],
    ['a path that reads as a host', { path: '@orders/' }],
    ['an absolute path alone', { path: 'http://orders/' }],
    ['a host that reads as another', { host: 'orders#.example', headers: { host: 'x' } }],
  ])('and not on %s', async (_, options) => {
    const server = net.createServer((socket) =>
      socket.once('data', (head) => socket.end(`HTTP/1.1 200 OK\r\n\r\n${head}`)),
    );
    const { port, close } = await listen(server);
    onTestFinished(close);
    instrumentFor(['orders']);
    const createConnection = () => net.connect(port, host);
    const head = await as('A', () => answerTo(http.get({ host, createConnection, ...options })));
    expect(head).toMatch(/^GET/);
    expect(head).not.toContain('tenant-id');
  });

  it('when the agent has a host and port of its own', async () => {
    const [listed, other] = [await startRecorder(), await startRecorder()];
    instrumentFor([listed.url]);
    const via = ({ port }) => ({ agent: new http.Agent({ host, port }) });
    await as('A', () => answerTo(http.get(listed.url, via(other))));
    await as('A', () => answerTo(http.get(`http://localhost:${other.port}`, via(listed))));
    expect([listed.fields(), other.fields()]).toEqual([[SENT_A], [{}]]);
  });

  it('behind a forward proxy', async () => {
    const proxy = await startRecorder();
    instrumentFor(['orders.invalid', proxy.url]);
    const config = { proxy: { protocol: 'http', host, port: proxy.port } };
    for (const name of ['orders', 'other'])
      await as('A', () => axios.get(`http://${name}.invalid/`, config));
    expect(proxy.fields()).toEqual([SENT_A, {}]);
  });
});

it('never shows the context among the headers that a client copies to a redirect', async () => {
  const server = await startRecorder();
  instrumentFor([server.url]);
  const response = await as('A', () => got(server.url));
  expect(server.fields()).toEqual([SENT_A]);
  expect(response.req.getHeaderNames()).not.toContain('tenant-id');
});

it("follows each caller's redirect with its own context, from a queue for connections", async () => {
  const server = await startRecorder();
  instrumentFor([server.url]);
  const config = { httpAgent: new http.Agent({ maxSockets: 1 }), proxy: false };
  const ids = ['A', 'B', 'C', 'D'];
  await Promise.all(ids.map((id) => as(id, () => axios.get(server.redirectTo(`/${id}`), config))));
  const arrived = server.requests.filter(({ path }) => path !== '/');
  expect(arrived.map(({ path, fields }) => `${path} ${fields['tenant-id']}`).sort()).toEqual(
    ids.map((id) => `/${id} ${id}`),
  );
});

it("never sends the context in which an agent's own queue lets a request go", async () => {
  const server = await startRecorder();
  instrumentFor([server.url]);
  const queue = sharedQueue();
  class Limiting extends http.Agent {
    addRequest(...args) {
      queue(() => super.addRequest(...args));
    }
  }
  async function call(make) {
    const request = make(server.url, { agent: new Limiting() });
    await once(request, 'socket');
    await answerTo(request.end());
  }
  await as('A', () => call(http.request).then(() => call(taken.request)));
  expect(server.fields()).toEqual([SENT_A, {}]);
});

it("calls back in the caller's context", async () => {
  const server = await startRecorder();
  instrumentFor([]);
  const agent = new http.Agent({ maxSockets: 1 });
  const call = (id) =>
    as(
      id,
      () =>
        new Promise((done) =>
          http.get(server.url, { agent }, (res) => res.resume().on('end', () => done(seen()))),
        ),
    );
  expect(await Promise.all(['A', 'B'].map(call))).toEqual([SENT_A, { 'tenant-id': ['B'] }]);
});

it('fails the request, and not the process, when the destinations function throws', async () => {
  const server = await startRecorder();
  instrumentFor(() => JSON.parse('{'));
  await expect(as('A', () => answerTo(http.get(server.url)))).rejects.toThrow(SyntaxError);
  await expect(as('A', () => fetch(server.url))).rejects.toThrow(SyntaxError);
  expect(server.requests).toEqual([]);
});

it('sends by the latest instrument() alone, and by none once they are closed', async () => {
  const server = await startRecorder();
  const members = () => [http.request, https.get, fetch, http.Server.prototype.emit];
  const before = members();
  const both = () => as('A', () => answerTo(http.get(server.url)).then(() => fetch(server.url)));
  const wide = instrument({ destinations: [server.url] });
  const narrow = instrument({ destinations: [] });
  await both();
  narrow.close();
  await both();
  wide.close();
  await both();
  expect(server.fields()).toEqual([{}, {}, SENT_A, SENT_A, {}, {}]);
  expect(members()).toEqual(before);
});

it('lets an AWS SDK client sign and send as before', async () => {
  vi.stubEnv('AWS_EC2_METADATA_DISABLED', 'true');
  vi.stubEnv('AWS_CONFIG_FILE', devNull);
  vi.stubEnv('AWS_SHARED_CREDENTIALS_FILE', devNull);
  vi.useFakeTimers({ toFake: ['Date'], now: 1.8e12 });
  onTestFinished(() => void vi.useRealTimers());
  const server = await startRecorder();
  // The SDK would correct its clock by the server's.
  server.server.prependListener('request', (_, res) => (res.sendDate = false));
  const client = new STSClient({
    endpoint: server.url,
    region: 'eu-west-1',
    credentials: { accessKeyId: 'dummy', secretAccessKey: 'dummy' },
    defaultsMode: 'standard',
    maxAttempts: 1,
  });
  onTestFinished(() => client.destroy());
  // The one signed header that differs from call to call.
  client.middlewareStack.addRelativeTo(
    (next) => (args) => ((args.request.headers['amz-sdk-invocation-id'] = 'fixed'), next(args)),
    { relation: 'before', toMiddleware: 'httpSigningMiddleware' },
  );
  // The answer is not XML, which is no matter here.
  const call = () =>
    as('Köln', () => client.send(new GetCallerIdentityCommand({})).catch(() => {}));
  await call();
  instrumentFor([]);
  await call();
  instrumentFor([server.url]);
  await call();

  const [plain, unlisted, listed] = server.requests;
  expect(plain.headers.authorization).toMatch(/^AWS4-HMAC-SHA256 .*Signature=/);
  expect(unlisted).toEqual(plain);
  expect(listed.headers).toEqual({ ...plain.headers, 'tenant-id': 'K\xf6ln' });
  expect(listed.body).toBe(plain.body);
});
