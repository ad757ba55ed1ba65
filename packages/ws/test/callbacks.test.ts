import { bindCallbacks, MetadataContext } from '@ctx/core';
import { seen, useFields } from '@ctx/testkit';
import { withMetadataContext } from '@ctx/ws';
import { once } from 'node:events';
import { describe, expect, it } from 'vitest';
import { createWebSocketStream, WebSocket } from 'ws';
import { A, B, SEEN_A, startServer } from './sockets.js';

useFields();

const LONG = 'news'.repeat(1000);
const tenant = () => seen()['tenant-id']?.join() ?? 'none';
const as = (name, fn) => MetadataContext.run({ 'tenant-id': name }, fn);
/** The tenant that a callback sees, when `name` hands it over. */
const calledBack = (name, start) =>
  new Promise((resolve) => as(name, () => start(() => resolve(tenant()))));

describe.each([
  ['server', false],
  ['server', true],
  ['client', false],
  ['client', true],
])("a %s's socket (compressed: %s)", (end, perMessageDeflate) => {
  /** Of tenant A. */
  async function open() {
    const { server, url } = await startServer({}, { perMessageDeflate });
    const client = as('A', () => new (withMetadataContext(WebSocket))(url));
    const [[served]] = await Promise.all([once(server, 'connection'), once(client, 'open')]);
    return end === 'server' ? [served, client] : [client, served];
  }

  it('calls each sender back in its own context', async () => {
    const [socket] = await open();
    const senders = {
      first: (done) => socket.send(LONG, done),
      second: (done) => socket.send(LONG, { binary: true }, done),
      short: (done) => socket.send('x', { compress: false }, done),
      ping: (done) => socket.ping(done),
      pong: (done) => socket.pong('x', undefined, done),
    };
    const answers = Object.entries(senders).map(([name, start]) => calledBack(name, start));
    const outside = new Promise((resolve) => socket.send(LONG, () => resolve(tenant())));
    expect(await Promise.all([...answers, outside])).toEqual([...Object.keys(senders), 'none']);
  });

  it('calls each sender back in its own context when the connection breaks', async () => {
    const [socket] = await open();
    const send = (name) => calledBack(name, (done) => socket.send(LONG, done));
    const answers = [send('first'), send('second')];
    as('breaker', () => socket.terminate());
    expect(await Promise.all([...answers, send('late')])).toEqual(['first', 'second', 'late']);
  });

  it("lets a callback merge into its sender's scope", async () => {
    const [socket] = await open();
    const merge = () => MetadataContext.mergeContext({ processes: 'sent' }, 'EXTEND');
    await MetadataContext.run(B, async () => {
      await new Promise((resolve) => socket.send(LONG, () => resolve(merge())));
      expect(seen().processes).toEqual(['sent']);
    });
  });

  it('keeps its stream in its own context, after another tenant has sent on it', async () => {
    const [socket, peer] = await open();
    const stream = createWebSocketStream(socket);
    const events = ['data', 'finish', 'end', 'close'].map(
      (event) => new Promise((resolve) => stream.once(event, () => resolve([event, tenant()]))),
    );
    as('other', () => socket.send(LONG));
    peer.send(LONG);
    expect(await calledBack('A', (done) => stream.write(LONG, done))).toBe('A');
    as('other', () => socket.send(LONG));
    as('A', () => stream.end());
    expect((await Promise.all(events)).filter(([, found]) => found !== 'A')).toEqual([]);
  });

  it('calls back each writer of a shared stream in its own context, with bindCallbacks', async () => {
    const stream = bindCallbacks(createWebSocketStream((await open())[0]));
    const names = ['first', 'second', 'third'];
    const answers = names.map((name) => calledBack(name, (done) => stream.write(LONG, done)));
    expect(await Promise.all(answers)).toEqual(names);
  });
});

it("calls a broadcast back in the sender's context, past the queue for compression", async () => {
  const { server, connect } = await startServer({}, { perMessageDeflate: true });
  const names = Array.from({ length: 5 }, (_, n) => `t${n}`);
  await Promise.all(names.map((name) => connect({ 'tenant-id': name })));
  const broadcast = (name) =>
    [...server.clients].map((socket) => calledBack(name, (done) => socket.send(LONG, done)));
  const answers = await Promise.all(names.flatMap(broadcast));
  expect(answers).toEqual(names.flatMap((name) => Array(5).fill(name)));
});

it('closes a server in no context of its last socket', async () => {
  const { server, connect } = await startServer();
  const client = await connect(B);
  const event = new Promise((resolve) => server.on('close', () => resolve(seen())));
  const callback = new Promise((resolve) =>
    MetadataContext.run(A, () => server.close(() => resolve(seen()))),
  );
  client.close();
  expect([await event, await callback]).toEqual([{}, SEEN_A]);
});
