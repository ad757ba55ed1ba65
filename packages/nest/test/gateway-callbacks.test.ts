import { MetadataContext } from '@ctx/core';
import { seen, sharedQueue, useFields } from '@ctx/testkit';
import { UseFilters, UseInterceptors } from '@nestjs/common';
import { WsAdapter } from '@nestjs/platform-ws';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { once } from 'node:events';
import { mergeMap, Observable, of } from 'rxjs';
import { io } from 'socket.io-client';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { WebSocket } from 'ws';
import { A, B, merge, pass, PLATFORMS, SEEN_A, SEEN_B, startApp } from './nest-app.js';

const [platform] = PLATFORMS;

async function connect(port, extraHeaders) {
  const options = { transports: ['websocket'], extraHeaders, forceNew: true, reconnection: false };
  const socket = io(`http://127.0.0.1:${port}`, options);
  onTestFinished(() => void socket.close());
  await once(socket, 'connect');
  return socket;
}

async function startGateway(members, main?) {
  @WebSocketGateway({ perMessageDeflate: { threshold: 0 } })
  class Gateway {
    @SubscribeMessage('run')
    @UseInterceptors(...(members.interceptors ?? []))
    @UseFilters({ catch: () => members.onError() })
    run(client) {
      return members.handle(client);
    }
  }
  Object.assign(Gateway.prototype, members.hooks);
  return (await startApp(platform, { providers: [Gateway], main })).port;
}

const firstResult = (mock) => vi.waitUntil(() => mock.mock.results[0]?.value, 15_000);

describe('the callbacks of a gateway', () => {
  useFields();

  it.each([
    ['one socket', (socket, done) => socket.emit('ask', done)],
    ['one socket, with a timeout', (socket, done) => socket.timeout(15_000).emit('ask', done)],
    ['a broadcast', (socket, done) => socket.nsp.to(socket.id).timeout(15_000).emit('ask', done)],
  ])("run in the asker's scope when another tenant acknowledges %s", async (_, ask) => {
    const sockets = [];
    const done = vi.fn(seen);
    const port = await startGateway({
      hooks: { handleConnection: (socket) => void sockets.push(socket) },
      handle: () => void ask(sockets[0], done),
    });
    (await connect(port, A)).on('ask', (acknowledge) => acknowledge('yes'));
    (await connect(port, B)).emit('run');
    expect(await firstResult(done)).toEqual(SEEN_B);
    expect(done.mock.calls[0].flat()).toContain('yes');
  });

  it("keep their socket after socket.io's middleware goes on from a shared connection", async () => {
    const pool = sharedQueue();
    const pooled = (_subject, next) => pool(next);
    const marking = (name) => (_subject, next) => (merge(name), next());
    const listener = vi.fn(seen);
    const port = await startGateway({
      hooks: {
        afterInit: (server) => server.use(pooled).use(marking('server')),
        handleConnection: (socket) => socket.use(pooled).use(marking('socket')).on('own', listener),
      },
    });
    (await connect(port, A)).emit('own');
    expect(await firstResult(listener)).toEqual({ ...SEEN_A, processes: ['server', 'socket'] });
  });

  it('keep their message after an interceptor goes on, or a handler fails, from a shared connection', async () => {
    const pool = sharedQueue();
    const later = (act) => new Observable((subscriber) => pool(() => act(subscriber)));
    const waiting = {
      intercept: (_context, next) => later((to) => of(1).subscribe(to)).pipe(mergeMap(next.handle)),
    };
    for (const interceptors of [[], [waiting]]) {
      const onError = vi.fn(() => pass('filter'));
      const handle = () => (merge('handler'), later((to) => to.error(new Error('It failed.'))));
      (await connect(await startGateway({ interceptors, handle, onError }), A)).emit('run');
      expect(await firstResult(onError)).toEqual({ ...SEEN_A, processes: ['handler', 'filter'] });
    }
  });

  it("run in each sender's context when ws compresses what two tenants send to one socket", async () => {
    const sent = vi.fn(seen);
    const handle = (client) =>
      void [A, B].map((own) => MetadataContext.run(own, () => client.send('text', sent)));
    const main = (app) => app.useWebSocketAdapter(new WsAdapter(app.getHttpServer()));
    const socket = new WebSocket(`ws://127.0.0.1:${await startGateway({ handle }, main)}`);
    onTestFinished(() => socket.terminate());
    await once(socket, 'open');
    expect(socket.extensions).toBe('permessage-deflate');
    socket.send(JSON.stringify({ event: 'run' }));
    await vi.waitUntil(() => sent.mock.calls.length === 2, 15_000);
    expect(sent.mock.results.map(({ value }) => value)).toEqual([SEEN_A, SEEN_B]);
  });
});
