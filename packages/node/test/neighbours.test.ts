// Each stand-in here hooks the process as a real tool does. ecosystem/neighbours has the real ones.
import { MetadataContext } from '@ctx/core';
import { withMetadataContext } from '@ctx/fetch';
import { instrument, isolateConnections } from '@ctx/node';
import { listen, send, startRecorder, useFields } from '@ctx/testkit';
import { getRequestListener } from '@hono/node-server';
import { once } from 'node:events';
import http from 'node:http';
import { TLSSocket } from 'node:tls';
import { Agent } from 'undici';
import { describe, expect, it, onTestFinished, vi } from 'vitest';

useFields();
const SENT_A = { 'tenant-id': ['A'] };
const asA = (fn) => MetadataContext.run({ 'tenant-id': 'A' }, fn);

function replace(owner, name, value) {
  const own = Object.getOwnPropertyDescriptor(owner, name);
  onTestFinished(() => void (own ? Object.defineProperty(owner, name, own) : delete owner[name]));
  if (value) owner[name] = value;
  else delete owner[name];
}

const register = (destinations) => onTestFinished(instrument({ destinations }).close);
const wrap = (destinations) =>
  replace(globalThis, 'fetch', withMetadataContext(fetch, { destinations }));

/** As dd-trace: it sets its header on the Request, and makes one of any other arguments. */
function traceFetch() {
  const plain = fetch;
  replace(globalThis, 'fetch', (input, init) => {
    const request = input instanceof Request ? input : new Request(input, init);
    request.headers.set('x-trace', '1');
    return plain(request, request === input ? init : undefined);
  });
}

describe.each([
  ['instrument()', register],
  ['the wrapper', wrap],
])('the fetch of %s', (_, hook) => {
  it.each(['before', 'after'])('keeps the header of a tracer that loads %s it', async (order) => {
    const server = await startRecorder();
    if (order === 'before') traceFetch();
    hook([server.url]);
    if (order === 'after') traceFetch();
    for (const body of [null, 'text', new Blob(['stream']).stream()]) {
      const init = { method: 'POST', body, duplex: 'half' };
      await asA(() => fetch(new Request(server.redirectTo('/', 303), init)));
    }
    const arrived = server.requests.map(({ fields, headers }) => [fields, headers['x-trace']]);
    expect(arrived).toEqual(Array(6).fill([SENT_A, '1']));
  });

  it("takes the Request and the Headers of Hono's server", async () => {
    const server = await startRecorder();
    hook([server.url]);
    async function forward(raw) {
      await asA(() => fetch(server.redirectTo('/'), { headers: raw.headers }));
      await asA(() => fetch(server.url, raw));
      return new Response('done');
    }
    const listener = getRequestListener(forward, { overrideGlobalObjects: false });
    const { port, close } = await listen(http.createServer(listener));
    onTestFinished(close);
    expect((await send(port, { headers: { 'x-own': '1' } })).text).toBe('done');
    const arrived = server.requests.map(({ fields, headers }) => [fields, headers['x-own']]);
    expect(arrived).toEqual(Array(3).fill([SENT_A, '1']));
  });

  it("keeps a Request's dispatcher over a redirect, under an empty list", async () => {
    hook([]);
    expect(await hopsThroughDispatcher()).toBe(2);
  });
});

async function hopsThroughDispatcher() {
  const [server, agent] = [await startRecorder(), new Agent()];
  onTestFinished(() => agent.destroy());
  const dispatch = vi.fn((...args) => agent.dispatch(...args));
  await asA(() => fetch(new Request(server.redirectTo('/'), { dispatcher: { dispatch } })));
  return dispatch.mock.calls.length;
}

describe('instrument()', () => {
  it("keeps a Request's dispatcher over a redirect from a host that is not listed", async () => {
    register(['orders']);
    expect(await hopsThroughDispatcher()).toBe(2);
  });

  it.each([
    [[], ['http://other/', { method: 'PUT' }]],
    [['orders'], ['http://other/', { redirect: 'manual' }]],
    [['orders'], [new Request('http://other/')]],
  ])('passes on as it is a fetch that cannot carry anything (%#)', async (list, args) => {
    const plain = vi.fn(async () => {});
    replace(globalThis, 'fetch', plain);
    register(list);
    await asA(() => fetch(...args));
    expect(plain.mock.calls[0].map((given, at) => given === args[at])).toEqual(
      args.map(() => true),
    );
  });

  it('sends nothing that a wrapper has held back, though a tracer drops the options', async () => {
    const server = await startRecorder();
    register([server.url]);
    traceFetch();
    await asA(() => withMetadataContext(fetch, { destinations: [] })(server.redirectTo('/')));
    expect(server.fields()).toEqual([{}, {}]);
  });

  it('keeps a header that an earlier hook sets as the head is written, as Sentry does', async () => {
    const server = await startRecorder();
    const { _storeHeader } = http.ClientRequest.prototype;
    replace(http.ClientRequest.prototype, '_storeHeader', function (...args) {
      return _storeHeader.apply(this.setHeader('x-trace', '1'), args);
    });
    register([server.url]);
    const request = asA(() => http.get(server.url));
    (await once(request, 'response'))[0].resume();
    expect(server.requests).toMatchObject([{ fields: SENT_A, headers: { 'x-trace': '1' } }]);
    expect(request.getHeaderNames()).toEqual(['host', 'x-trace']);
  });
});

it.each([
  ['_storeHeader', http.OutgoingMessage.prototype],
  ['_send', http.OutgoingMessage.prototype],
  ['onSocket', http.ClientRequest.prototype],
  ['addRequest', http.Agent.prototype],
  ['_wrapHandle', TLSSocket.prototype],
])("names Node's %s if it is missing, and starts", (member, owner) => {
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  replace(owner, member, undefined);
  register([]);
  isolateConnections().close();
  expect(warn.mock.calls).toEqual([[expect.stringContaining(`"${member}"`), expect.anything()]]);
});
