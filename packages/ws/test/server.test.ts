import { MetadataContext } from '@ctx/core';
import { seen, sharedQueue, useFields } from '@ctx/testkit';
import { withMetadataContext } from '@ctx/ws';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, vi } from 'vitest';
import { WebSocket } from 'ws';
import { A, B, SEEN_A, startServer } from './sockets.js';

const merge = (processes) => MetadataContext.mergeContext({ processes }, 'EXTEND');
const eventually = (check) => vi.waitFor(check, 15_000);
const tooLarge = { processes: 'x'.repeat(9000) };

describe('a ws server', () => {
  useFields();

  it.each([false, true])('starts each message afresh (compressed: %s)', async (compressed) => {
    const { server, connect } = await startServer({}, { perMessageDeflate: compressed });
    const contexts = [];
    server.on('connection', (socket) =>
      socket.on('message', async (data) => {
        merge(String(data).trim());
        MetadataContext.createCloseableContext(MetadataContext.current());
        await sleep(2);
        contexts.push(seen());
      }),
    );
    const client = await connect(A);
    const ids = ['m1', 'm2', 'm3'];
    for (const id of ids) client.send(id.padEnd(2000));
    await eventually(() =>
      expect(contexts).toEqual(ids.map((id) => ({ ...SEEN_A, processes: [id] }))),
    );
  });

  it('keeps what the connection listener merges, also later, for its messages', async () => {
    const { server, connect } = await startServer();
    server.on('connection', async (socket) => {
      socket.addEventListener('message', () => socket.send(JSON.stringify(seen())));
      await once(socket, 'ping');
      merge('signed-in');
    });
    const client = await connect(A);
    client.ping();
    await once(client, 'pong');
    client.send('ask');
    const [answer] = await once(client, 'message');
    expect(JSON.parse(answer)).toEqual({ ...SEEN_A, processes: ['signed-in'] });
  });

  it.each(['close', 'terminate'])(
    "keeps its context when another tenant's handler calls %s",
    async (end) => {
      const { server, connect } = await startServer();
      const closed = vi.fn(seen);
      server.once('connection', (first) => {
        first.on('close', closed);
        server.on('connection', (second) => second.on('message', () => first[end]()));
      });
      await connect(A);
      (await connect(B)).send('kick');
      await eventually(() => expect(closed).toHaveReturnedWith(SEEN_A));
    },
  );

  it('echoes what verifyClient merged, and leaves text frames as UTF-8', async () => {
    const verifyClient = () => (merge('Köln'), true);
    const { server, connect } = await startServer({ echo: ['processes'] }, { verifyClient });
    server.on('connection', (socket) => socket.on('message', () => socket.send('東京')));
    const client = await connect();
    client.send('ask');
    expect(client.response.headers.processes).toBe('K\xf6ln');
    expect(String(await once(client, 'message'))).toBe('東京,false');
  });

  it('lets a header that a listener sets win over the echo', async () => {
    const { server, connect } = await startServer({ echo: ['tenant-id'] });
    server.on('headers', (lines) => lines.push(`Tenant-Id: own-${seen()['tenant-id']}`));
    expect((await connect(A)).response.headers['tenant-id']).toBe('own-A');
  });

  it("writes the application's headers as ws does, beside an echo that is not ASCII", async () => {
    const { server, connect } = await startServer({ echo: ['tenant-id'] });
    server.on('headers', (lines) => lines.push('x-name: 日本'));
    const { headers } = (await connect({ 'tenant-id': 'é' })).response;
    expect(Buffer.from(headers['x-name'], 'latin1').toString()).toBe('日本');
    expect(headers['tenant-id']).toBe('é');
  });

  it.each([
    ["the handshake's context", (answer) => answer(), 'A'],
    ['a scope opened around the answer', (answer) => MetadataContext.run(B, answer), 'B'],
  ])('goes on in %s when verifyClient answers from a pool', async (_, finish, tenant) => {
    const pool = sharedQueue();
    const contexts = [];
    const note = () => void contexts.push(seen());
    const verifyClient = (_info, verified) => pool(() => finish(() => verified(true)));
    const handleProtocols = () => (note(), 'chat');
    const { server, url } = await startServer({}, { verifyClient, handleProtocols });
    server.on('headers', note).on('connection', (socket) => (note(), socket.on('ping', note)));
    const client = new WebSocket(url, 'chat', { headers: A });
    await once(
      client.on('open', () => client.ping()),
      'pong',
    );
    expect(contexts).toEqual(Array(4).fill({ 'tenant-id': [tenant] }));
  });

  it('leaves a refusal to a wsClientError listener, in an empty scope', async () => {
    const { server, connect } = await MetadataContext.run(B, startServer);
    const refused = vi.fn((error, socket) => {
      socket.end('HTTP/1.1 418 Own\r\n\r\n');
      return [error.status, seen()];
    });
    server.on('wsClientError', refused);
    await expect(connect({ ...A, ...tooLarge })).rejects.toThrow(/418/);
    expect(refused).toHaveReturnedWith([431, {}]);
  });

  it('tells the operator why derive failed', async () => {
    const warned = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    const { connect } = await startServer({ derive: () => JSON.parse('{') });
    await expect(connect()).rejects.toThrow(/500/);
    expect(warned).toHaveBeenCalledWith(expect.any(SyntaxError));
  });

  it('takes a second call as the first, and its options in place of the earlier ones', async () => {
    const derive = vi.fn(() => B);
    const { server, connect } = await startServer({ derive, echo: ['tenant-id'] });
    expect(withMetadataContext(server)).toBe(server);
    expect((await connect(A)).response.headers['tenant-id']).toBe('B');
    withMetadataContext(server, { echo: ['tenant-id'] });
    expect((await connect(A)).response.headers['tenant-id']).toBe('A');
    expect(derive).toHaveBeenCalledTimes(1);
  });

  it('is asked for by name when something else is given', async () => {
    const client = await (await startServer()).connect();
    for (const wrong of [undefined, {}, client]) {
      expect(() => withMetadataContext(wrong)).toThrow(/takes a server or the client class/);
    }
  });
});
