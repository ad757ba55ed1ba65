import { MetadataContext } from '@ctx/core';
import { instrument, isolateConnections, withMetadataContext } from '@ctx/node';
import {
  describeDifferential,
  freePort,
  listen,
  SERVER_PROGRAMS,
  SERVER_SET_UPS,
} from '@ctx/testkit';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import net from 'node:net';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { onTestFinished } from 'vitest';

const host = '127.0.0.1';

async function started(server) {
  const { port, close } = await listen(server);
  onTestFinished(close);
  return port;
}

function register(options) {
  onTestFinished(instrument(options).close);
  onTestFinished(isolateConnections().close);
}

for (const [name, options] of SERVER_SET_UPS) {
  describeDifferential({
    name: `withMetadataContext() ${name}`,
    subject: (adapted) => (listener) => {
      const server = http.createServer(listener);
      return started(adapted ? withMetadataContext(server, options()) : server);
    },
    programs: SERVER_PROGRAMS,
  });
  describeDifferential({
    name: `instrument() ${name}`,
    subject(adapted) {
      if (adapted) register({ ...options(), destinations: [] });
      return (listener) => started(http.createServer(listener));
    },
    programs: SERVER_PROGRAMS,
  });
}

/** Answers with the bytes that it got, once they end in `last`, but for the context and the port. */
function mirror(last) {
  const server = net.createServer((socket) => {
    let got = '';
    socket.setEncoding('latin1').on('data', (bytes) => {
      if (!(got += bytes).endsWith(last)) return;
      const shown = got.replace(/^tenant-id: .*\r\n/m, '').replace(`:${socket.localPort}`, '');
      socket.end(`HTTP/1.1 200 OK\r\nconnection: close\r\n\r\n${JSON.stringify(shown)}`);
    });
  });
  return started(server);
}

const HEAD_END = '\r\n\r\n';
const CHUNKS_END = '\r\n0\r\n\r\n';
const OWN = { 'X-City': 'Zürich', Cookie: ['a=1', 'b=2'], 'x-twice': ['1', '2'], 'x-number': 1 };

const sending = (last, options, write) => async () => {
  const request = http.request({ host, port: await mirror(last), headers: OWN, ...options });
  write(request);
  const [response] = await once(request, 'response');
  return [await text(response), request.getHeaderNames()];
};

const fetching = (init) => async () =>
  (await fetch(`http://${host}:${await mirror('.')}/a?b`, { method: 'PUT', ...init() })).text();

function codeOf(attempt) {
  try {
    attempt();
    return 'no error';
  } catch (error) {
    return error.code;
  }
}

function noteEvents(note, source, emitter, events) {
  for (const event of events) {
    emitter.on(event, function (first) {
      note(source, event, this === emitter, first?.code);
    });
  }
}

const eventsOf = (answer, act) => async (note) => {
  const port = answer ? await started(http.createServer(answer)) : await freePort();
  const request = http.request({ host, port, agent: false });
  noteEvents(note, 'request', request, ['socket', 'finish', 'timeout', 'error', 'close']);
  act(
    request.end(() => note('ended')),
    note,
  );
  await new Promise((done) => request.on('close', () => setImmediate(done)));
};

const POST = { method: 'POST' };

const CLIENT_PROGRAMS = {
  'no body': sending(HEAD_END, {}, (request) => request.end()),
  'a string body': sending('.', POST, (request) => request.end('Grüße.')),
  'a body in another encoding': sending('.', POST, (request) => request.end('ü.', 'latin1')),
  'a body in bytes': sending('.', POST, (request) => request.end(Buffer.from('ü.'))),
  'a chunked body': sending(CHUNKS_END, POST, (request) =>
    Readable.from(['é', '日']).pipe(request),
  ),
  'a declared length': sending(
    '.',
    { ...POST, headers: { ...OWN, 'content-length': 3 } },
    (request) => (request.write('é'), request.end('.')),
  ),
  'flushed headers': sending(
    CHUNKS_END,
    POST,
    (request) => (request.flushHeaders(), request.end('é')),
  ),
  Expect: sending(CHUNKS_END, { ...POST, headers: { ...OWN, expect: '100-continue' } }, (request) =>
    request.end('é'),
  ),
  'headers in a list': sending(HEAD_END, { headers: ['B', '1', 'a', 'ü', 'B', '2'] }, (request) =>
    request.end(),
  ),
  'no headers at all': sending(HEAD_END, { headers: {}, setHost: false }, (request) =>
    request.end(),
  ),
  'unique headers': sending(HEAD_END, { uniqueHeaders: ['x-twice'] }, (request) => request.end()),
  'a removed header': sending(
    HEAD_END,
    {},
    (request) => (request.removeHeader('connection'), request.end()),
  ),
  'fetch with a string': fetching(() => ({ body: 'Grüße.', headers: { 'X-City': 'Zürich' } })),
  'fetch with Headers': fetching(() => ({
    body: new Blob(['.']),
    headers: new Headers({ a: '1' }),
  })),

  'the events of a call': eventsOf(
    (_, res) => res.end('a'),
    (request, note) =>
      request.on('response', (res) => noteEvents(note, 'response', res, ['data', 'end', 'close'])),
  ),
  'a response that nobody reads': eventsOf(
    (_, res) => res.end('a'),
    () => {},
  ),
  'a refused connection': eventsOf(undefined, () => {}),
  'a server that hangs up': eventsOf(
    (_, res) => res.destroy(),
    () => {},
  ),
  'a timeout': eventsOf(
    () => {},
    (request) => request.on('finish', () => request.setTimeout(1, () => request.destroy())),
  ),

  async 'bad arguments'(note) {
    const port = await freePort();
    note(codeOf(() => http.request('no url')));
    note(codeOf(() => http.get({ host, port, path: '/a b' })));
    note(codeOf(() => http.get({ host, port, headers: ['odd'] })));
    note(codeOf(() => http.get({ host, port, headers: [1, 2] })));
    note(codeOf(() => http.get({ host, port, headers: ['a', '\n'] })));
    note(await fetch('no url').catch(String), await fetch().catch(String));
  },

  'the look of what is patched': () =>
    [http.request, http.get, fetch, http2.connect, net.Socket.prototype.connect].map((fn) => [
      fn.name,
      fn.length,
      promisify.custom in fn,
    ]),

  async 'a plain socket'(note) {
    const port = await started(net.createServer((socket) => socket.pipe(socket)));
    const socket = net.connect(port, host);
    noteEvents(note, 'socket', socket, ['connect', 'ready', 'finish', 'end', 'close']);
    note(
      socket.write('a', (...args) => note('written', args)),
      socket.end('b') === socket,
    );
    await once(socket.resume(), 'close');
  },
};

describeDifferential({
  name: 'A call under instrument() and isolateConnections()',
  subject: (adapted) => adapted && register({ destinations: [host] }),
  programs: Object.fromEntries(
    Object.entries(CLIENT_PROGRAMS).map(([name, program]) => [
      name,
      (_, note) => MetadataContext.run({ 'tenant-id': 'Köln' }, program, note),
    ]),
  ),
});
