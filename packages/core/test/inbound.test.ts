import { bindEmitter, MetadataContext } from '@ctx/core';
import { httpInbound, runAsLayer } from '@ctx/core/adapter';
import { listen, seen, send, useFields } from '@ctx/testkit';
import { EventEmitter } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { expect, it, onTestFinished, vi } from 'vitest';

useFields();

async function serve(options, handle) {
  const inbound = httpInbound(options);
  const server = await listen(
    createServer((req, res) => inbound.handle(req, req, res, () => handle(req, res))),
  );
  onTestFinished(server.close);
  return server.port;
}

it('takes a double that has no other method of an emitter than emit', () => {
  const request = { headers: {}, emit: EventEmitter.prototype.emit };
  httpInbound().handle(request, request, undefined, () => {});
  expect(request.emit('unheard')).toBe(false);
});

it("calls back a pipelined response's writes in its own scope", async () => {
  const heard = [];
  const port = await serve({}, (req, res) => {
    if (req.url === '/slow') return void setTimeout(() => res.end(), 20);
    res.write('x', () => heard.push(seen()));
    res.end(() => heard.push(seen()));
  });
  const request = (path, id) => `GET ${path} HTTP/1.1\r\nhost: x\r\ntenant-id: ${id}\r\n\r\n`;
  connect(port, '127.0.0.1')
    .on('error', () => {})
    .write(request('/slow', 'A') + request('/', 'B'));
  await vi.waitFor(() => expect(heard).toEqual(Array(2).fill({ 'tenant-id': ['B'] })), 5000);
});

it.each([
  ['an object', { 'set-cookie': ['a=1', 'b=2'], Processes: 'own' }],
  ['a list', ['set-cookie', 'a=1', 'set-cookie', 'b=2', 'Processes', 'own']],
  [
    'pairs',
    [
      ['set-cookie', 'a=1'],
      ['set-cookie', 'b=2'],
      ['Processes', 'own'],
    ],
  ],
])('echoes beside the headers that writeHead gets as %s', async (_, own) => {
  const port = await serve({ echo: ['tenant-id', 'processes'] }, (_req, res) =>
    res.writeHead(200, own).end(),
  );
  const { headers } = await send(port, { headers: { 'tenant-id': 'A', processes: 'p1' } });
  expect(headers).toMatchObject({
    'set-cookie': ['a=1', 'b=2'],
    'tenant-id': 'A',
    processes: 'own',
  });
});

it.each([
  ['HEAD', 200],
  ['GET', 204],
  ['GET', 304],
])('echoes text on a %s with status %i', async (method, status) => {
  const port = await serve({ echo: ['tenant-id'] }, (_req, res) => res.writeHead(status).end());
  const { headers } = await send(port, { method, headers: { 'tenant-id': 'K\xf6ln' } });
  expect(headers['tenant-id']).toBe('K\xf6ln');
});

it("fires a request's events in the context that the app bound it to", async () => {
  const port = await serve({}, (req, res) =>
    MetadataContext.run({ 'tenant-id': 'bound' }, () =>
      bindEmitter(req)
        .on('end', () => res.end(JSON.stringify(seen())))
        .resume(),
    ),
  );
  const { text } = await send(port, { method: 'POST', body: 'x', headers: { 'tenant-id': 'A' } });
  expect(JSON.parse(text)).toEqual({ 'tenant-id': ['bound'] });
});

it('echoes what the handler sees once a closeable context around it is closed', async () => {
  const port = await serve({ echo: ['tenant-id'] }, (req, res) => {
    const scope = MetadataContext.createCloseableContext({ 'tenant-id': 'closed' });
    runAsLayer(req, async () => {
      await null;
      MetadataContext.mergeContext({ 'tenant-id': 'merged' }, 'REPLACE');
      res.end();
    });
    scope.close();
  });
  const { headers } = await send(port, { headers: { 'tenant-id': 'A' } });
  expect(headers['tenant-id']).toBe('merged');
});

it('trusts no header when the trust function throws', async () => {
  const port = await serve({ trust: () => JSON.parse('{') }, (req, res) =>
    res.end(req.rawHeaders.join()),
  );
  const { text } = await send(port, { headers: { 'tenant-id': 'forged', other: 'kept' } });
  expect([text.includes('forged'), text.includes('kept')]).toEqual([false, true]);
});

it('says to call the factory when it is mounted in place of its middleware', () => {
  expect(() => httpInbound({ headers: {} })).toThrow('app.use(metadataContext())');
});
