import { MetadataContext } from '@ctx/core';
import {
  credentials,
  makeGenericClientConstructor,
  Metadata,
  Server,
  ServerCredentials,
} from '@grpc/grpc-js';
import { promisify } from 'node:util';
import { onTestFinished } from 'vitest';

export const serialize = (value) => Buffer.from(JSON.stringify(value));
export const deserialize = (bytes) => JSON.parse(String(bytes));

export const KINDS = ['unary', 'download', 'upload', 'chat'];

const SERVICE = Object.fromEntries(
  KINDS.map((kind) => [
    kind,
    {
      path: `/test.Service/${kind}`,
      requestStream: kind === 'upload' || kind === 'chat',
      responseStream: kind === 'download' || kind === 'chat',
      requestSerialize: serialize,
      responseSerialize: serialize,
      requestDeserialize: deserialize,
      responseDeserialize: deserialize,
    },
  ]),
);

const Service = makeGenericClientConstructor(SERVICE, 'Service');

export const as = (tenant, fn) => MetadataContext.run({ 'tenant-id': tenant }, fn);
export const tenant = () => MetadataContext.current().firstValue('tenant-id');

export function metadataOf(entries) {
  const metadata = new Metadata();
  for (const [key, values] of Object.entries(entries)) {
    for (const value of [values].flat()) metadata.add(key, value);
  }
  return metadata;
}

/** Handlers that answer once, with what `look` gives when the request is complete. */
export const answering = (look) => ({
  unary: async (call, done) => done(null, await look(call)),
  download: async (call) => void (call.write(await look(call)), call.end()),
  upload: (call, done) => call.on('end', async () => done(null, await look(call))).resume(),
  chat: (call) => call.on('end', async () => (call.write(await look(call)), call.end())).resume(),
});

/** Serves until the test ends, started by a tenant that no call may see. */
export async function serve(handlers, interceptors = [], address = '127.0.0.1:0') {
  const server = new Server({ interceptors });
  server.addService(SERVICE, handlers);
  const bind = promisify(server.bindAsync.bind(server));
  const port = await as('starter', () => bind(address, ServerCredentials.createInsecure()));
  onTestFinished(() => server.forceShutdown());
  return { server, port, address: `127.0.0.1:${port}` };
}

export function connect(address, options = {}, secured = credentials.createInsecure()) {
  const client = new Service(address, secured, { 'grpc.enable_http_proxy': 0, ...options });
  onTestFinished(() => client.close());
  return client;
}

/** Makes a call of any kind, and gives what `hear` makes of its one answer. */
export async function ask(client, kind, args = [], hear = (answer) => answer) {
  const { requestStream, responseStream } = SERVICE[kind];
  let ended;
  const heard = await new Promise((resolve, reject) => {
    const done = (error, answer) => (error ? reject(error) : resolve(hear(answer)));
    const call = client[kind](
      ...(requestStream ? [] : [{}]),
      ...args,
      ...(responseStream ? [] : [done]),
    );
    ended = new Promise((end) => call.on('status', end));
    if (responseStream) call.on('error', done).on('data', (answer) => done(null, answer));
    if (requestStream) call.end({});
  });
  // With grpc-js 1.10, a shutdown amid a call can spin for ever.
  await ended;
  return heard;
}
