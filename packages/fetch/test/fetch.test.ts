import { MetadataContext } from '@ctx/core';
import { withMetadataContext } from '@ctx/fetch';
import { listen, seen, startRecorder, useFields } from '@ctx/testkit';
import ky from 'ky';
import { createHash } from 'node:crypto';
import { createServer } from 'node:http';
import createClient from 'openapi-fetch';
import { Agent, fetch as undiciFetch } from 'undici';
import { describe, expect, it, onTestFinished, vi } from 'vitest';

const as = (id, fn) => MetadataContext.run({ 'tenant-id': id }, fn);
const sent = (id) => ({ 'tenant-id': [id] });
const ours = withMetadataContext(fetch);

useFields();

describe('behaves as fetch does', () => {
  const post = (body) => ({ method: 'POST', body, duplex: 'half' });
  const stream = () => new Blob(['streamed']).stream();
  const secrets = { authorization: 'Bearer x', cookie: 'a=1', 'x-own': '1' };
  const integrity = (text) => `sha256-${createHash('sha256').update(text).digest('base64')}`;
  const form = () => {
    const data = new FormData();
    data.set('a', '1');
    return data;
  };
  const inits = {
    'no options': () => undefined,
    'a string body': () => post('text'),
    'a Blob by PUT': () => ({ method: 'put', body: new Blob(['A']) }),
    'a form': () => post(form()),
    'search parameters': () => post(new URLSearchParams({ a: '1' })),
    'a stream': () => post(stream()),
    HEAD: () => ({ method: 'HEAD' }),
    credentials: () => ({ headers: secrets }),
    'headers as pairs': () => ({
      headers: [
        ['x-own', '1'],
        ['X-Own', '2'],
      ],
    }),
    'headers as an iterator': () => ({ headers: new Headers(secrets).entries() }),
    'redirect: manual': () => ({ redirect: 'manual' }),
    'mode: same-origin': () => ({ mode: 'same-origin' }),
    'redirect: error': () => ({ redirect: 'error' }),
    'an aborted signal': () => ({ signal: AbortSignal.abort() }),
    'the right integrity': () => ({ integrity: integrity('ok') }),
    'the wrong integrity': () => ({ integrity: integrity('other') }),
  };
  const forms = [
    (url, init) => [url, init],
    (url, init) => [new URL(url), init],
    (url, init) => [new Request(url, init)],
    (url, init) => [new Request(url, { headers: { 'x-request': '1' } }), init],
    (url, init) => [url, new Request(url, init)],
  ];

  it.each(Object.keys(inits))('with %s', async (name) => {
    const [server, other] = await Promise.all([startRecorder(), startRecorder()]);
    async function observe(send, args) {
      const outcome = await as('A', () => send(...args)).then(
        async (response) => {
          const { status, url, redirected } = response.clone();
          return [status, url, redirected, response.redirected, await response.text()];
        },
        (error) => error.name,
      );
      const requests = [...server.requests.splice(0), ...other.requests.splice(0)].map(
        ({ method, path, body, headers: { 'tenant-id': _, ...headers } }) => ({
          method,
          path,
          body,
          headers,
        }),
      );
      // A form gets a new boundary each time.
      return JSON.parse(JSON.stringify({ outcome, requests }).replace(/formdata-undici-\d+/g, ''));
    }
    const urls = [
      server.url,
      server.redirectTo('/same#part', 301),
      server.redirectTo('', 302),
      server.redirectTo('data:,x', 302),
      ...[302, 303, 307].map((status) => server.redirectTo(other.url, status)),
      server.redirectTo(server.redirectTo('/twice', 308), 307),
    ];
    for (const url of urls) {
      for (const [n, form] of forms.entries()) {
        const expected = await observe(fetch, form(url, inits[name]()));
        expect(await observe(ours, form(url, inits[name]())), `${n} ${url}`).toEqual(expected);
      }
    }
  });

  it('on a redirect loop', async () => {
    let count = 0;
    const server = await listen(
      createServer((_, res) => res.writeHead(302, { location: `/${count++}` }).end()),
    );
    onTestFinished(server.close);
    await expect(as('A', () => ours(`http://127.0.0.1:${server.port}`))).rejects.toThrow(TypeError);
    expect(count).toBe(21);
  });

  it('when a streamed response is aborted after a redirect', async () => {
    const first = await startRecorder();
    const server = await listen(createServer((_, res) => res.write('first')));
    onTestFinished(server.close);
    const abort = new AbortController();
    const url = first.redirectTo(`http://127.0.0.1:${server.port}`);
    const response = await as('A', () => ours(url, { signal: abort.signal }));
    const reader = response.body.getReader();
    expect(Buffer.from((await reader.read()).value).toString()).toBe('first');
    abort.abort();
    await expect(reader.read()).rejects.toMatchObject({ name: 'AbortError' });
  });

  it('on bad input and on URLs without a server', async () => {
    await expect(as('A', () => ours('/relative'))).rejects.toThrow(TypeError);
    expect(await as('A', async () => (await ours('data:,x')).text())).toBe('x');
  });
});

it("does not change the caller's Request or Headers", async () => {
  const server = await startRecorder();
  const [request, headers] = [new Request(server.url), new Headers()];
  for (const id of ['A', 'B'])
    await as(id, () => ours(request).then(() => ours(server.url, { headers })));
  expect(server.fields()).toEqual(['A', 'A', 'B', 'B'].map(sent));
  expect([...request.headers, ...headers]).toEqual([]);
});

it('keeps the context of requests that wait for a pooled connection', async () => {
  const server = await startRecorder();
  const dispatcher = new Agent({ connections: 1 });
  onTestFinished(() => dispatcher.destroy());
  const send = withMetadataContext(undiciFetch);
  const ids = ['A', 'B', 'C', 'D'];
  const call = (id) =>
    send(server.redirectTo(`/${id}`), { dispatcher })
      .then((r) => r.text())
      .then(seen);
  expect(await Promise.all(ids.map((id) => as(id, () => call(id))))).toEqual(ids.map(sent));
  for (const id of ids)
    expect(server.requests.find(({ path }) => path === `/${id}`).fields).toEqual(sent(id));
});

it('serves ky, openapi-fetch and globalThis.fetch', async () => {
  const server = await startRecorder();
  const client = createClient({ baseUrl: server.url, fetch: ours });
  await as('A', () => ky.post(server.redirectTo('/', 307), { fetch: ours, json: { a: 1 } }).text());
  await as('B', () => client.POST('/', { body: { b: 2 }, parseAs: 'text' }));
  vi.stubGlobal('fetch', ours);
  onTestFinished(() => void vi.unstubAllGlobals());
  await as('C', () => fetch(server.url));
  expect(server.fields()).toEqual(['A', 'A', 'B', 'C'].map(sent));
  expect(server.requests.map(({ body }) => body)).toEqual(['{"a":1}', '{"a":1}', '{"b":2}', '']);
});

it('is the same twice as once, and a stricter second wrapping holds', async () => {
  const server = await startRecorder();
  expect(withMetadataContext(ours)).toBe(ours);
  await as('A', () => withMetadataContext(ours, { destinations: [] })(server.url));
  expect(server.fields()).toEqual([{}]);
});

it('lets the outer of two nested wrappers decide', async () => {
  const [server, other] = await Promise.all([startRecorder(), startRecorder()]);
  const inner = (input, init) => ours(input, init);
  await as('A', () => withMetadataContext(inner)(server.redirectTo(other.url)));
  await as('A', () => withMetadataContext(inner, { destinations: [] })(other.url));
  expect([server.fields(), other.fields()]).toEqual([[sent('A')], [{}, {}]]);
});

it.for([undefined, { headers: { 'x-own': '1' } }])(
  "keeps a Request's body for a redirect without copying its bytes, with the options %j",
  async (init, { skip }) => {
    skip(parseInt(process.versions.node) >= 26, 'From Node 26 on, every clone() copies the bytes.');
    const chunks = [];
    const inner = async (request) => {
      chunks.push((await request.body.getReader().read()).value);
      return new Response();
    };
    const { clone } = Request.prototype;
    vi.spyOn(Request.prototype, 'clone').mockImplementationOnce(function () {
      const spare = clone.call(this);
      void inner(clone.call(spare));
      return spare;
    });
    const request = new Request('http://orders.test', { method: 'POST', body: 'text' });
    await as('A', () => withMetadataContext(inner)(request, init));
    await vi.waitUntil(() => chunks.length === 2);
    expect(chunks[0].buffer).toBe(chunks[1].buffer);
  },
);

it('sends a body again as it was at the call', async () => {
  const server = await startRecorder();
  const [params, bytes] = [new URLSearchParams({ a: '1' }), Buffer.from('a=1')];
  const post = (body) => as('A', () => ours(server.redirectTo('/', 307), { method: 'POST', body }));
  const pending = [params, bytes].map(post);
  params.set('a', '2');
  bytes.fill('x');
  await Promise.all(pending);
  expect(server.requests.map(({ body }) => body)).toEqual(Array(4).fill('a=1'));
});

it("sends a large body again as it was at the call, with Node's own fetch", async () => {
  const server = await startRecorder();
  const body = Buffer.alloc(2 << 20, 'a');
  const pending = as('A', () => ours(server.redirectTo('/', 307), { method: 'POST', body }));
  body.fill('b');
  await pending;
  const arrived = server.requests.map(({ body, headers }) => [
    body === 'a'.repeat(2 << 20),
    headers['content-length'],
    headers['content-type'],
  ]);
  expect(arrived).toEqual(Array(2).fill([true, `${2 << 20}`, undefined]));
});

it('holds a call to required before it touches the body, and a data URL not at all', async () => {
  const strict = withMetadataContext(fetch, { required: ['tenant-id'] });
  const init = { method: 'POST', body: new ReadableStream(), duplex: 'half' };
  const { url } = await startRecorder();
  await expect(strict(url, init)).rejects.toMatchObject({ code: 'CTX_MISSING_METADATA' });
  expect(init.body.locked).toBe(false);
  expect(await (await strict('data:,x')).text()).toBe('x');
});

it('sends a large body again uncopied, and fails sooner than send one that has changed', async () => {
  const server = await startRecorder();
  const body = Buffer.alloc(2 << 20, 'a');
  const send = withMetadataContext(undiciFetch);
  const post = () => as('A', () => send(server.redirectTo('/', 307), { method: 'POST', body }));
  await post();
  const pending = post();
  body.fill('b');
  await expect(pending).rejects.toMatchObject({
    cause: { message: expect.stringMatching(/buffer has changed/) },
  });
  expect(server.requests.map((one) => one.body === 'a'.repeat(2 << 20))).toEqual([
    true,
    true,
    true,
  ]);
});

describe('around a test double', () => {
  it('keeps its members, its `this` and the kind of headers that it is given', async () => {
    const double = vi.fn(async () => ({ ok: true }));
    const api = { send: withMetadataContext(double) };
    await as('A', () => api.send('/users', { headers: { Accept: 'text/plain' } }));
    await as('A', () => api.send('/users', { headers: [['Accept', 'text/plain']] }));
    expect(api.send.mock.calls.map(([, init]) => init.headers)).toEqual([
      { Accept: 'text/plain', 'tenant-id': 'A' },
      [
        ['Accept', 'text/plain'],
        ['tenant-id', 'A'],
      ],
    ]);
    expect(double.mock.contexts).toEqual([api, api]);
  });

  it.each([
    undefined,
    {},
    { status: 302 },
    new Response(null, { status: 302, headers: { location: '/b' } }),
  ])('gives back %o', async (answer) => {
    expect(await as('A', () => withMetadataContext(async () => answer)('/a'))).toBe(answer);
  });

  it('passes a call without context on as it is', () => {
    const [init, answer] = [{}, Promise.resolve()];
    const double = vi.fn(() => answer);
    expect(withMetadataContext(double)('/a', init)).toBe(answer);
    withMetadataContext(double)('/a');
    expect(double.mock.calls.map((args) => args.length)).toEqual([2, 1]);
    expect(double.mock.calls[0][1]).toBe(init);
  });
});

it('keeps a wrapper that has copied the members of a wrapped fetch', async () => {
  const server = await startRecorder();
  const logging = Object.assign(
    vi.fn((...args) => ours(...args)),
    ours,
  );
  await as('A', () => withMetadataContext(logging, { destinations: [] })(server.url));
  expect([logging.mock.calls.length, server.fields()]).toEqual([1, [{}]]);
});

it("cancels a body's stream when its reader does", async () => {
  const cancel = vi.fn(seen);
  const send = withMetadataContext(async (_, { body }) => as('B', () => body.cancel('enough')));
  await as('A', () => send('/', { body: new ReadableStream({ cancel }) }));
  expect([cancel.mock.calls, cancel.mock.results[0].value]).toEqual([[['enough']], sent('A')]);
});

it('hands further arguments to a fetch that takes them, on every hop', async () => {
  const server = await startRecorder();
  const inner = vi.fn((input, init) => fetch(input, init));
  await as('A', () => withMetadataContext(inner)(server.redirectTo('/'), {}, 'more'));
  await withMetadataContext(inner)(server.url, { headers: new Headers().entries() }, 'more');
  expect(inner.mock.calls.map((args) => args[2])).toEqual(['more', 'more', 'more']);
});
