import { MissingMetadataError } from '@ctx/core';
import { seen, useFields } from '@ctx/testkit';
import { withMetadataContext } from '@ctx/ws';
import { once } from 'node:events';
import { connect as connectTcp } from 'node:net';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { WebSocket } from 'ws';
import { A, SEEN_A, startServer } from './sockets.js';

useFields();

describe('while a ws server awaits derive', () => {
  async function startHandshake() {
    const waiting = [];
    const derive = ({ socket, headers }) =>
      headers['tenant-id']
        ? {}
        : new Promise((resolve, reject) => waiting.push({ socket, resolve, reject }));
    const started = await startServer({ derive });
    const client = connectTcp(Number(new URL(started.url).port), '127.0.0.1');
    onTestFinished(() => void client.destroy());
    client.write(
      'GET / HTTP/1.1\r\nHost: shop\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n' +
        `Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: ${'A'.repeat(22)}==\r\n\r\n`,
    );
    return { ...started, client, ...(await vi.waitUntil(() => waiting[0], 15_000)) };
  }

  it('a frame that comes early is not lost', async () => {
    const { server, client, socket, resolve } = await startHandshake();
    const heard = vi.fn((data) => [String(data), seen()]);
    server.on('connection', (accepted) => accepted.on('message', heard));
    client.write(Buffer.from([0x81, 0x82, 0, 0, 0, 0, ...Buffer.from('hi')]));
    await vi.waitUntil(() => socket.readableLength > 0, 15_000);
    resolve(A);
    await vi.waitFor(() => expect(heard).toHaveReturnedWith(['hi', SEEN_A]), 15_000);
  });

  it.each(['resolve', 'reject'])('a reset crashes nothing (derive will %s)', async (outcome) => {
    vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    const { server, client, socket, connect, ...settle } = await startHandshake();
    const connected = vi.fn(seen);
    server.on('connection', connected);
    client.resetAndDestroy();
    await vi.waitUntil(() => socket.destroyed, 15_000);
    settle[outcome]({});
    await connect(A);
    expect(connected.mock.results.map(({ value }) => value)).toEqual([SEEN_A]);
  });
});

it('gives a client without a required field an error event, and sends no handshake', async () => {
  const trust = vi.fn(() => true);
  const { url, connect } = await startServer({ trust });
  const Client = withMetadataContext(WebSocket, { required: ['tenant-id'] });
  const client = new Client(url);
  const closed = new Promise((resolve) => client.on('close', resolve));
  await expect(once(client, 'open')).rejects.toThrow(MissingMetadataError);
  await closed;
  await connect();
  expect(trust).toHaveBeenCalledOnce();
});
