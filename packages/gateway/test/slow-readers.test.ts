import { listen, useFields } from '@ctx/testkit';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Call } from '../src/upstream/call.js';
import { Pool } from '../src/upstream/pool.js';
import { host, WAYS } from './fixtures/proxy.js';

useFields();

const chunk = (text) => `${text.length.toString(16)}\r\n${text}\r\n`;
// The head, and three pieces that make the body "abc".
const FRAMINGS = {
  'a length': ['Content-Length: 3', 'a', 'b', 'c'],
  'a length and Connection: close': ['Content-Length: 3\r\nConnection: close', 'a', 'b', 'c'],
  chunks: ['Transfer-Encoding: chunked', chunk('a'), chunk('b'), `${chunk('c')}0\r\n\r\n`],
  'no length': ['Connection: close', 'a', 'b', 'c'],
};
const ENDINGS = { closes: (socket) => socket.end(), resets: (socket) => socket.resetAndDestroy() };

/** What a receiver gets that has had enough from the piece `fullAt` on, until after the end. */
async function receive([head, ...pieces], fullAt, end) {
  const upstream = createServer();
  const { port, close } = await listen(upstream);
  onTestFinished(close);
  let [body, hasHead] = ['', false];
  let call;
  const outcome = new Promise((resolve) => {
    const receiver = {
      onHead: () => (hasHead = true),
      onData: (bytes) => (body += bytes).length < fullAt,
      onEnd: () => resolve(body),
      onFailure: () => resolve('failed'),
    };
    call = new Call(
      new Pool(`http://127.0.0.1:${port}`, 30_000),
      { path: '/', method: 'GET' },
      receiver,
    );
  });
  const [{ socket }] = await once(upstream, 'request');
  socket.write(`HTTP/1.1 200 OK\r\n${head}\r\n\r\n`);
  await vi.waitUntil(() => hasHead, { interval: 2, timeout: 10_000 });
  for (const piece of pieces) {
    socket.write(piece);
    // The gateway's side shares this event loop, and so reads each piece by itself.
    await sleep(2);
    await sleep(2);
  }
  end(socket);
  const slowly = setInterval(() => call.resume(), 20);
  return outcome.finally(() => clearInterval(slowly));
}

describe.each(Object.entries(ENDINGS))('an upstream that %s its connection', (ending, end) => {
  it.each(Object.entries(FRAMINGS))('after a body with %s', async (name, framing) => {
    // Nothing tells such a body from one that broke off.
    const expected = name === 'no length' && ending === 'resets' ? 'failed' : 'abc';
    for (const fullAt of [1, 2, 3]) {
      expect(await receive(framing, fullAt, end)).toBe(expected);
    }
  });

  it.each(['a length', 'chunks'])('fails a body with %s that is not complete', async (name) => {
    expect(await receive(FRAMINGS[name].slice(0, -1), 1, end)).toBe('failed');
  });
});

describe.each(WAYS)('a slow caller, with $way', ({ setUp }) => {
  const bytes = Buffer.alloc(12 * 2 ** 20, 'a');

  /** Reads in sips, so that every buffer on the way is full when the upstream ends. */
  async function sip(stream, onSip = () => {}) {
    let length = 0;
    for await (const piece of stream) {
      length += piece.length;
      onSip();
      await sleep(1);
    }
    return length;
  }

  it('gets a whole download from an upstream that closes after it', async () => {
    const answer = ({ socket }) => {
      socket.write(`HTTP/1.1 200 OK\r\nContent-Length: ${bytes.length}\r\n\r\n`);
      socket.end(bytes);
    };
    const { open } = await setUp({ answer });
    const [response] = await once(open({ headers: { host } }).end(), 'response');
    expect(await sip(response)).toBe(bytes.length);
  });

  it('gets all that a WebSocket sent before it closed, while it goes on sending', async () => {
    const { upstream, port } = await setUp();
    const head = 'Connection: Upgrade\r\nUpgrade: websocket\r\n\r\n';
    const frameStart = Buffer.from([0x82, 127, 0, 0, 0, 0, 0, 0xc0, 0, 0]);
    const client = connect(port, '127.0.0.1');
    client.write(`GET / HTTP/1.1\r\nHost: ${host}\r\n${head}`);
    const [, socket] = await once(upstream, 'upgrade');
    socket.write(`HTTP/1.1 101 Switching Protocols\r\n${head}`);
    await once(client, 'readable');
    client.read();
    const heard = buffer(socket.end(Buffer.concat([frameStart, bytes])));
    const ping = () => client.writable && client.write(Buffer.from([0x89, 0x80, 0, 0, 0, 0]));
    expect(await sip(client, ping)).toBe(frameStart.length + bytes.length);
    expect((await heard).length).toBeGreaterThan(0);
  });
});
