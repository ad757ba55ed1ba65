import { MetadataContext } from '@ctx/core';
import { lowerLayer } from '@ctx/core/adapter';
import { seen, startRecorder, useFields } from '@ctx/testkit';
import { withMetadataContext } from '@ctx/ws';
import { once } from 'node:events';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { WebSocket } from 'ws';
import { A, B, SEEN_A, startServer } from './sockets.js';

describe('a ws client', () => {
  useFields();

  /** What the server sees of a client that is made under tenant A. */
  async function arrival(Client, ...args) {
    const { server, url } = await startServer();
    const arrived = new Promise((resolve) =>
      server.on('connection', ({ protocol }, { headers }) =>
        resolve({ seen: seen(), protocol, own: headers['x-own'] }),
      ),
    );
    const client = MetadataContext.run(A, () => new Client(url, ...args));
    await once(client, 'open');
    expect(client).toBeInstanceOf(WebSocket);
    return arrived;
  }

  const headers = { 'x-own': '1' };
  const finishRequest = (request) => setTimeout(() => request.setHeader('x-own', '1').end());

  it.each([
    ['no options', [], { protocol: '' }],
    ['a protocol', ['chat'], { protocol: 'chat' }],
    ['protocols and options', [['chat'], { headers }], { protocol: 'chat', own: '1' }],
    ['options alone', [{ headers }], { protocol: '', own: '1' }],
    ['a finishRequest of its own', [{ finishRequest }], { protocol: '', own: '1' }],
    ['finishRequest: null', [{ finishRequest: null }], { protocol: '' }],
  ])('carries the context with %s', async (_, args, expected) => {
    const Client = withMetadataContext(WebSocket);
    expect(await arrival(Client, ...args)).toEqual({ seen: SEEN_A, ...expected });
  });

  it('leaves the class of ws as it is', async () => {
    withMetadataContext(WebSocket);
    expect(await arrival(WebSocket)).toEqual({ seen: {}, protocol: '' });
  });

  it('follows the later options when it is wrapped twice', async () => {
    const Client = withMetadataContext(WebSocket);
    expect(withMetadataContext(Client)).toBe(Client);
    expect((await arrival(withMetadataContext(Client, { destinations: [] }))).seen).toEqual({});
  });

  it('follows the later options when a subclass of a wrapped class is wrapped', async () => {
    class Own extends withMetadataContext(WebSocket) {}
    expect((await arrival(withMetadataContext(Own, { destinations: [] }))).seen).toEqual({});
  });

  it('tells a layer beneath that each hop is settled, and sends no mark', async () => {
    const layer = lowerLayer({ destinations: [] });
    onTestFinished(() => layer.close());
    const { server, url } = await startServer();
    const moved = await startServer(
      {},
      {
        verifyClient: (_info, answer) => answer(false, 302, 'Moved', { location: url }),
      },
    );
    const settled = [];
    const finishRequest = (request) => {
      settled.push(layer.isSettled(url, request));
      request.end();
    };
    const Client = withMetadataContext(WebSocket, { destinations: [] });
    const client = new Client(moved.url, { followRedirects: true, finishRequest, headers });
    const [[, request]] = await Promise.all([once(server, 'connection'), once(client, 'open')]);
    expect(settled).toEqual([true, true]);
    expect(request.headers['x-own']).toBe('1');
    expect(request.rawHeaders.join()).not.toMatch(/settled/);
  });

  it('starts each event afresh from the context of its handshake', async () => {
    const Client = withMetadataContext(WebSocket);
    const { server, url } = await startServer({}, { WebSocket: Client });
    server.on('connection', (socket) => ['m1', 'm2'].forEach((id) => socket.send(id)));
    const contexts = [];
    const note = () => {
      contexts.push(seen());
      MetadataContext.mergeContext({ processes: 'litter' }, 'EXTEND');
    };
    const client = MetadataContext.run(A, () => new Client(url));
    client.on('message', note).on('close', note);
    await vi.waitUntil(() => contexts.length === 2, 15_000);
    MetadataContext.run(B, () => client.terminate());
    await once(client, 'close');
    expect(contexts).toEqual([SEEN_A, SEEN_A, SEEN_A]);
  });

  it('emits an error, and sends nothing, when the destinations function fails', async () => {
    const recorder = await startRecorder();
    const Client = withMetadataContext(WebSocket, { destinations: async () => true });
    const client = MetadataContext.run(A, () => new Client(`ws://127.0.0.1:${recorder.port}`));
    await expect(once(client, 'open')).rejects.toThrow(/destinations function returned a promise/);
    expect(recorder.requests).toEqual([]);
  });
});
