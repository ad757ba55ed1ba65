import { MetadataContext } from '@ctx/core';
import { instrument } from '@ctx/node';
import { listen, seen, useFields } from '@ctx/testkit';
import { withMetadataContext } from '@ctx/ws';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { describe, expect, it, onTestFinished } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { useTelemetry, withBaggage } from './telemetry.js';

useTelemetry();

describe('a WebSocket handshake', () => {
  useFields();

  async function start(options?, settings?) {
    const http = createServer();
    const server = withMetadataContext(new WebSocketServer({ server: http, ...settings }), options);
    const { port, close } = await listen(http);
    onTestFinished(close);
    const arrived = new Promise((resolve) =>
      server.on('connection', (_socket, { headers }) => resolve([seen(), headers.baggage])),
    );
    return { url: `ws://127.0.0.1:${port}`, arrived };
  }

  const connect = (url, options?, settings?) =>
    MetadataContext.run({ 'tenant-id': 'A' }, () =>
      once(new (withMetadataContext(WebSocket, options))(url, settings), 'open'),
    );

  it('gets an entry for each field, after the active ones', async () => {
    const { url, arrived } = await start();
    await withBaggage({ user: 'u1' }, () => connect(url));
    expect(await arrived).toEqual([{ 'tenant-id': ['A'] }, 'user=u1,tenant-id=A']);
  });

  it('gets none for a host that is not listed', async () => {
    const { url, arrived } = await start();
    await connect(url, { destinations: [] }, { headers: { baggage: 'tenant-id=stale' } });
    expect(await arrived).toEqual([{}, undefined]);
  });

  it.each([
    [true, [{ 'tenant-id': ['A'] }, 'tenant-id=A']],
    [false, [{}, undefined]],
  ])(
    'takes its entries along a redirect only to a listed origin (%s)',
    async (listed, expected) => {
      const { url, arrived } = await start();
      const verifyClient = (_info, answer) => answer(false, 302, 'Moved', { location: url });
      const first = await start({}, { verifyClient });
      const destinations = listed ? [first.url, url] : [first.url];
      await connect(first.url, { destinations }, { followRedirects: true });
      expect(await arrived).toEqual(expected);
    },
  );

  it.each([
    [true, [{ 'tenant-id': ['é'], processes: ['own'] }, 'tenant-id=%C3%A9,processes=p1,user=u1']],
    [false, [{}, 'user=u1']],
  ])(
    'gives a connection the fields that only baggage names (trust: %s)',
    async (trust, expected) => {
      const { url, arrived } = await start({ trust });
      // Past the instrumentation, as from a service that has only OpenTelemetry.
      const finishRequest = (request) =>
        request
          .setHeader('baggage', 'tenant-id=%C3%A9,processes=p1,user=u1')
          .setHeader('processes', 'own')
          .end();
      await once(new WebSocket(url, { finishRequest }), 'open');
      expect(await arrived).toEqual(expected);
    },
  );

  describe('above instrument()', () => {
    function instrumentAll() {
      const instrumented = instrument({ destinations: ['127.0.0.1'] });
      onTestFinished(() => instrumented.close());
    }

    it("gets nothing that the client's own destinations withhold", async () => {
      instrumentAll();
      const { url, arrived } = await start();
      await connect(url, { destinations: [] });
      expect(await arrived).toEqual([{}, undefined]);
    });

    it('still gives the fields that only baggage names', async () => {
      instrumentAll();
      const { url, arrived } = await start();
      const finishRequest = (request) => request.setHeader('baggage', 'tenant-id=A').end();
      await once(new WebSocket(url, { finishRequest }), 'open');
      expect(await arrived).toEqual([{ 'tenant-id': ['A'] }, 'tenant-id=A']);
    });
  });
});
