import { metadataContext, withMetadataContext } from '@ctx/grpc';
import { describeDifferential } from '@ctx/testkit';
import { InterceptingCall, status } from '@grpc/grpc-js';
import { promisify } from 'node:util';
import { as, connect, metadataOf, serve } from './service.js';

/** What is the same on every run, and is not the context. */
function plain(metadata) {
  const { date: _date, 'tenant-id': _tenant, ...rest } = metadata.getMap();
  return rest;
}

const view = ({ code, details, metadata }) => [code, details, plain(metadata)];

/** Notes a call's events until it is over. */
function watch(call, note) {
  call.on('metadata', (metadata) => note('metadata', plain(metadata)));
  call.on('error', (error) => note('error', view(error)));
  if (call.read) call.on('data', (message) => note('data', message));
  return new Promise((resolve) => call.on('status', (got) => setImmediate(resolve, view(got))));
}

const unary =
  (handler, ...args) =>
  async (start, note) => {
    const client = await start({ unary: handler });
    const done = (error, answer) => note('callback', error && view(error), answer);
    return watch(client.unary({ n: 1 }, ...args, done), note);
  };

const USES = {
  'answers with headers and trailers': unary(
    (call, done) => {
      call.sendMetadata(metadataOf({ first: '1' }));
      done(null, [call.request, plain(call.metadata), call.getPath()], metadataOf({ last: '2' }));
    },
    metadataOf({ own: ['a', 'b'], 'own-bin': Buffer.from([0, 255]) }),
  ),
  'fails with a status and no headers': unary((_, done) =>
    done({ code: status.NOT_FOUND, details: 'Köln', metadata: metadataOf({ why: 'x' }) }),
  ),
  'survives a handler that throws': unary(() => JSON.parse('{')),
  'cannot serialize an answer': unary((_, done) => done(null, 1n)),
  'has no handler': unary(undefined),

  async 'passes a deadline'(start) {
    const client = await start({ unary() {} });
    const call = promisify(client.unary).call(client, {}, { deadline: Date.now() + 20 });
    return call.catch(({ code }) => code);
  },

  async 'streams down more than its buffers hold, then fails'(start, note) {
    const client = await start({
      download(call) {
        for (let n = 0; n < 40; n++) call.write({ n, text: 'x'.repeat(4000) });
        call.emit('error', { code: status.ABORTED, details: 'Enough' });
      },
    });
    const call = client.download({}).on('error', () => {});
    const numbers = [];
    const ended = new Promise((resolve) => call.on('end', resolve).on('close', resolve));
    call.on('data', ({ n }) => numbers.push(n)).on('status', (got) => note(view(got)));
    return ended.then(() => numbers);
  },

  async 'streams up, with callbacks'(start, note) {
    const client = await start({ upload: async (call, done) => done(null, await call.toArray()) });
    const call = client.upload((...results) => note('answer', results));
    for (const n of [1, 2]) note(call.write({ n }, () => note('written', n)));
    note(call.end({ n: 3 }) === call);
    return watch(call, note);
  },

  async 'talks both ways through a pipe'(start, note) {
    const client = await start({
      chat: (call) => call.on('data', (got) => call.write(got)).on('end', () => call.end()),
    });
    const call = client.chat({ deadline: Infinity });
    call.on('data', ({ n }) => (n < 3 ? call.write({ n: n + 1 }) : call.end())).write({ n: 1 });
    return watch(call, note);
  },

  async 'cancels a call, and the server hears of it'(start, note) {
    let heard;
    const cancelled = new Promise((resolve) => (heard = resolve));
    const client = await start({ download: (call) => call.on('cancelled', heard).write({}) });
    const call = client.download({});
    return [
      await watch(
        call.on('data', () => call.cancel()),
        note,
      ),
      await cancelled,
    ];
  },

  async "runs a call's interceptors in place of the client's, once each"(start, note) {
    const named = (name) => (options, next) => {
      note(name, options.method_definition.path);
      return new InterceptingCall(next(options));
    };
    const client = await start(
      { unary: (_, done) => done(null, {}) },
      { interceptors: [named('client')] },
    );
    const call = promisify(client.unary).bind(client);
    return [await call({}), await call({}, { interceptors: [named('call')] })];
  },

  async 'throws without a callback, and on a closed channel'(start, note) {
    const client = await start({});
    const attempt = (...args) =>
      promisify(() => client.unary(...args))().catch((error) => note(error.message));
    await attempt({});
    client.close();
    await attempt({}, () => {});
  },

  async 'lists its methods and their definitions'(start) {
    const client = await start({});
    const members = [];
    for (const name in client) members.push([name, client[name].path, client[name].requestStream]);
    return [members.toSorted(), client.constructor.serviceName];
  },
};

describeDifferential({
  name: '@ctx/grpc',
  subject: (adapted) => async (handlers, options) => {
    const { address } = await serve(handlers, adapted ? [metadataContext()] : []);
    const client = connect(address, options);
    return adapted ? withMetadataContext(client) : client;
  },
  programs: Object.fromEntries(
    Object.entries(USES).map(([name, use]) => [name, (...args) => as('A', () => use(...args))]),
  ),
});
