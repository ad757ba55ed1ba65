import { holdScope } from '@ctx/core/adapter';
import { withMetadataContext } from '@ctx/grpc';
import { withOptionsFor } from '../hooking/application.js';
import { relyOn } from '../hooking/internals.js';
import { callWithContext } from '../hooking/observables.js';
import { wrapMethod, type Classes } from '../hooking/wrap-method.js';
import type { Handler } from './handlers.js';

type GrpcClient = Parameters<typeof withMetadataContext>[0];

const outside = holdScope('none');

/** Makes every client answer in its subscriber's scope, and its connection belong to no request. */
export function hookClients(classes: Classes): void {
  wrapMethod(classes('ClientProxy'), 'send', answering);
  wrapMethod(classes('ClientProxy'), 'emit', answering);
  wrapMethod(classes('ClientKafka'), 'emitBatch', answering);
  hookStatus(classes('ClientProxy'));
  for (const ending of ['Kafka', 'RMQ', 'Nats', 'Mqtt', 'Redis', 'TCP']) {
    hookConnection(classes(`Client${ending}`));
  }
  hookGrpc(classes('ClientGrpcProxy'));
}

const answering = (method: Handler, args: unknown[]) => callWithContext(() => method(...args));

/** Nest 10 has neither `status` nor `on`. */
function hookStatus(anyClient: object): void {
  const status = Object.getOwnPropertyDescriptor(anyClient, 'status')?.get;
  if (!status) return;
  Object.defineProperty(anyClient, 'status', {
    get(this: object) {
      return answering(() => status.call(this), []);
    },
  });
}

function hookConnection(client: object): void {
  // The connection outlives the request that happens to open it.
  wrapMethod(client, 'connect', (connect, args) => outside.apply(connect, undefined, args));
  // Any request's write, or its close(), may set an event off.
  wrapMethod(client, 'on', (on, args) => {
    const listener = args[1] as Handler;
    if (typeof listener !== 'function') return on(...args);
    const apply = (_: Handler, self: unknown, got: unknown[]) => outside.apply(listener, self, got);
    return on(...args.with(1, new Proxy(listener, { apply })));
  });
}

function hookGrpc(grpcProxy: object): void {
  relyOn('ClientGrpcProxy', grpcProxy);
  wrapMethod(grpcProxy, 'createServiceMethod', (create, args) => {
    const method = create(...args) as Handler;
    return (...given: unknown[]) => answering(method, given);
  });

  wrapMethod(grpcProxy, 'createClientByServiceName', (create, args, proxy) => {
    const client = create(...args) as GrpcClient;
    // A test may have put a double in its place.
    if (!('makeUnaryRequest' in Object(client))) return client;
    withOptionsFor(proxy, ({ outbound, transports }) => {
      // Even where gRPC is not listed, no caller's scope may stay on the shared channel. Wrapping an
      // heir of the client hooks that channel, and adds no metadata to the client's own calls.
      if (transports.carried.has('grpc')) withMetadataContext(client, outbound);
      else withMetadataContext(Object.create(client) as GrpcClient);
    });
    return client;
  });
}
