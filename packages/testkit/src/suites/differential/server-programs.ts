import { once } from 'node:events';
import { Agent, request, type RequestListener, type ServerResponse } from 'node:http';
import { connect } from 'node:net';
import { Readable } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { setImmediate as turn } from 'node:timers/promises';
import { createGzip } from 'node:zlib';
import { CONTEXT_HEADERS, digest, observe, type Call } from './observe.js';
import type { Program } from './suite.js';

/**
 * Starts a server until the test ends, and gives its port. It hands Node's own request, with its
 * body unread, and response to `listener`, for every path and method.
 */
export type Serve = (listener: RequestListener) => Promise<number>;

const MEGABYTE = Buffer.from(Array.from({ length: 1 << 20 }, (_, at) => at % 251));

function* pieces(): Generator<Buffer> {
  for (let at = 0; at < MEGABYTE.length; at += 50_000) yield MEGABYTE.subarray(at, at + 50_000);
}

const answering =
  (answer: (res: ServerResponse) => unknown, call?: Call): Program<Serve> =>
  async (serve) =>
    observe(await serve((_req, res) => void answer(res)), call);

function codeOf(attempt: () => unknown): unknown {
  try {
    attempt();
    return 'no error';
  } catch (error) {
    return (error as { code?: string }).code;
  }
}

/** Uses of `node:http` that a handler of any framework can make. */
export const SERVER_PROGRAMS: Record<string, Program<Serve>> = {
  'a text body': answering((res) => res.end('Grüße')),
  'a body in another encoding': answering((res) => res.end('Grüße', 'latin1')),
  'no body': answering((res) => res.end()),
  'a body in several writes': answering((res) => (res.write('é'), res.write('b'), res.end('c'))),
  'status 204': answering((res) => res.writeHead(204).end()),
  'status 304': answering((res) => res.writeHead(304, { etag: '"a"' }).end()),
  'a HEAD request': answering((res) => res.end('unsent'), { method: 'HEAD' }),
  'a status message': answering((res) => res.writeHead(418, 'Short And Stout', { a: '1' }).end()),
  'a declared length': answering((res) => res.writeHead(200, { 'Content-Length': 2 }).end('é')),
  'headers in a flat list': answering((res) => res.writeHead(200, ['A', '1', 'B', '2']).end()),
  'a header that is not ASCII, beside text': answering((res) => res.setHeader('A', 'é').end('é')),
  'a header that is not ASCII, beside bytes': answering((res) =>
    res.setHeader('A', 'é').end(Buffer.from('é')),
  ),
  'repeated headers': answering((res) => res.setHeader('Set-Cookie', ['a=1', 'b=2']).end()),
  'flushed headers': answering((res) => (res.flushHeaders(), turn().then(() => res.end('late')))),
  'early hints': answering((res) => {
    res.writeEarlyHints({ link: '</a.css>; rel=preload' });
    res.end('page');
  }),
  trailers: answering((res) => {
    res.writeHead(200, { Trailer: 'Digest' }).write('body');
    res.addTrailers({ Digest: 'abc' });
    res.end();
  }),
  'corked writes': answering((res) => (res.cork(), res.write('a'), res.uncork(), res.end('b'))),
  'a piped megabyte': answering((res) => Readable.from(pieces()).pipe(res)),
  'a pipeline through gzip': answering((res) => pipeline(pieces(), createGzip(), res)),
  'a destroyed response': answering((res) => res.destroy()),
  'a response that breaks off': answering((res) => res.write('half', () => res.destroy())),
  '100-continue': answering((res) => res.end('read'), {
    headers: { expect: '100-continue', 'content-type': 'application/octet-stream' },
    body: 'sent',
  }),

  async 'the views of a request'(serve, note) {
    const port = await serve((req, res) => {
      note(req.method, req.url, req.headers, req.rawHeaders, { ...req.headersDistinct });
      res.end();
    });
    return observe(port, { path: '/a%20b?c=1&c=2', headers: { 'X-Twice': ['1', '2'] } });
  },

  async 'an uploaded megabyte'(serve) {
    const port = await serve((req, res) => void buffer(req).then((all) => res.end(digest(all))));
    const headers = { 'content-type': 'application/octet-stream' };
    return observe(port, { headers, body: MEGABYTE });
  },

  async 'events, with their order, this and arguments'(serve, note) {
    let closed: Promise<unknown> | undefined;
    const port = await serve((req, res) => {
      for (const [source, emitter] of Object.entries({ req, res })) {
        for (const name of ['end', 'finish', 'close', 'own']) {
          emitter.on(name, function (this: unknown, ...args: unknown[]) {
            note(source, name, this === emitter, args);
          });
        }
      }
      note(req.emit('own', 1, 2), res.emit('unheard'));
      closed = Promise.all([once(req, 'close'), once(res, 'close')]);
      req.resume().on('end', () => res.end('done', () => note('ended')));
    });
    note(await observe(port).finally(() => closed));
  },

  async 'what methods give back, and their errors'(serve, note) {
    const port = await serve((req, res) => {
      note(codeOf(() => req.emit('error', Object.assign(new Error(), { code: 'UNHEARD' }))));
      note(codeOf(() => res.setHeader('bad name', '1')));
      note(res.headersSent, res.writeHead(200) === res, res.headersSent);
      note(codeOf(() => res.writeHead(500)));
      note(codeOf(() => res.setHeader('late', '1')));
      note(res.write('a'), res.end() === res, res.writableEnded);
    });
    return observe(port);
  },

  async 'a client that leaves'(serve, note) {
    let closed: Promise<unknown> | undefined;
    const port = await serve((_req, res) => {
      closed = once(res, 'close').then(() => note(res.writableFinished, res.destroyed));
      res.write('first');
    });
    const outgoing = request({ host: '127.0.0.1', port, headers: CONTEXT_HEADERS }).end();
    await once(outgoing, 'response');
    outgoing.on('error', () => {}).destroy();
    await closed;
  },

  'a timeout of the response': answering((res) =>
    res.setTimeout(5, () => res.writableEnded || res.writeHead(504).end('too slow')),
  ),

  async 'a connection that is kept alive'(serve, note) {
    const sockets = new Set<unknown>();
    const port = await serve((req, res) => {
      note(sockets.add(req.socket).size, req.socket.listenerCount('timeout'));
      res.end(req.url);
    });
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    for (const path of ['/1', '/2', '/3']) note(await observe(port, { agent, path }));
    agent.destroy();
  },

  async 'pipelined requests'(serve) {
    const port = await serve((req, res) => void res.write(req.url, () => res.end('.')));
    const socket = connect(port, '127.0.0.1');
    const ask = (path: string, more = '') => `GET ${path} HTTP/1.1\r\nhost: x\r\n${more}\r\n`;
    socket.write(ask('/1') + ask('/2') + ask('/3', 'connection: close\r\n'));
    return (await text(socket)).replaceAll(/^date:.*$/gim, '');
  },
};
