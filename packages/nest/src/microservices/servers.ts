import { holdScope } from '@ctx/core/adapter';
import type { ModulesContainer } from '@nestjs/core';
import { Application } from '../hooking/application.js';
import { relyOn } from '../hooking/internals.js';
import { wrapMethod, type Classes } from '../hooking/wrap-method.js';
import { holdToRequirement } from '../required/deliveries.js';
import { inOwnScope, type Handler } from './handlers.js';
import {
  hasHeaders,
  tellHttpOnly,
  tellNoInterceptor,
  tellNotListed,
  type Endpoint,
} from './notices.js';
import { CLASS_ENDINGS, type TransportName, type Transports } from './transports.js';

interface Server extends Endpoint {
  transportId?: number | symbol;
  options?: Endpoint['options'] & { channelOptions?: { interceptors?: unknown[] } };
}

interface Microservice {
  container: { getModules(): ModulesContainer };
  serverInstance?: Server;
  /** In Nest 10. */
  server: Server;
}

const hooked = new WeakSet<Server>();
const outside = holdScope('none');

/** Gives each message a scope of its own, on every transport but Kafka, which has its own hook. */
export function hookServers(classes: Classes): void {
  const isA = (server: Server, ending: string) =>
    Object.prototype.isPrototypeOf.call(classes(`Server${ending}`), server);

  // The one place, in every version, where a server and its app meet before the first handler.
  relyOn('NestMicroservice', classes('NestMicroservice'));
  wrapMethod<Microservice>(
    classes('NestMicroservice'),
    'registerListeners',
    (register, _, nest) => {
      relyOn('server' in nest ? 'a NestMicroservice 10' : 'a NestMicroservice', nest);
      const server = nest.serverInstance ?? nest.server;
      const app = Application.of(nest.container.getModules());
      if (!app?.options || hooked.has(server)) return register();
      hooked.add(server);
      app.hold(server);
      const { transports, requirement } = app.options;
      const names = Object.keys(CLASS_ENDINGS) as TransportName[];
      const name = names.find((each) => isA(server, CLASS_ENDINGS[each]));
      let carries = false;
      if (isA(server, 'Kafka')) carries = relyOn('ServerKafka', server);
      // A custom strategy, which has no numeric id, opens scopes itself.
      else if (name ?? typeof server.transportId === 'number') {
        if (name) relyOn(`Server${CLASS_ENDINGS[name]}`, server);
        carries = hookServer(server, name, transports, classes);
      }
      if (carries && requirement) holdToRequirement(server, name === 'grpc', requirement);
      return register();
    },
  );
}

/** Gives whether the server carries the context. */
function hookServer(
  server: Server,
  name: TransportName | undefined,
  transports: Transports,
  classes: Classes,
): boolean {
  const isListed = name !== undefined && transports.carried.has(name);
  const carries = isListed && hasHeaders(name, server, classes);
  if (carries && name === 'grpc') intercept(server, transports);
  if (carries && name === 'nats') {
    // Only a connection tells what its NATS server takes.
    wrapMethod(server, 'bindEvents', (bind, args) => {
      if (relyOn('a connected ServerNats', server)) hasHeaders(name, server, classes);
      return bind(...args);
    });
  }
  beginOutsideAnyScope(server, name);
  wrapMethod(server, 'addHandler', (addHandler, args) => {
    if (!isListed) tellNotListed(server, name);
    return addHandler(...args.with(1, inOwnScope(args[1] as Handler, name, carries)));
  });
  return carries;
}

function intercept(server: Server, transports: Transports): void {
  const { channelOptions } = server.options ?? {};
  const interceptors = [transports.interceptor, ...(channelOptions?.interceptors ?? [])];
  server.options = { ...server.options, channelOptions: { ...channelOptions, interceptors } };
  wrapMethod(server, 'createClient', async (create, args) => {
    const made = (await create(...args)) as { interceptors?: unknown[] } | undefined;
    if (made?.interceptors?.includes(transports.interceptor)) tellHttpOnly(server, transports);
    else tellNoInterceptor(server);
    return made;
  });
}

/**
 * So that a scope which a handler finds is one that the app opened for this message, and not that of
 * `listen()`, or of the message whose end let the socket go on. On the instance, around a subclass.
 */
function beginOutsideAnyScope(server: Server, name: TransportName | undefined): void {
  const leave = (method: Handler, args: unknown[]) => outside.apply(method, undefined, args);
  wrapMethod(server, 'listen', leave);
  if (name === 'tcp' || name === 'rmq') wrapMethod(server, 'handleMessage', leave);
  else if (name && name !== 'grpc') {
    wrapMethod(server, 'getMessageHandler', (getMessageHandler, args) => {
      const onMessage = getMessageHandler(...args) as Handler;
      return function (this: unknown, ...message: unknown[]) {
        return outside.apply(onMessage, this, message);
      };
    });
  }
}
