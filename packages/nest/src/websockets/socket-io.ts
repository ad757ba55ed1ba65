import { MetadataContext } from '@ctx/core';
import { holdLayer, holdScope, runInFreshScope, type InboundOptions } from '@ctx/core/adapter';
import type { IncomingMessage } from 'node:http';
import { handshakeContext, hookEngine, type Engine } from './engine-io.js';
import { thisScope, type InScope } from '../hooking/scopes.js';
import { wrapMethod } from '../hooking/wrap-method.js';

interface Server {
  engine?: Engine;
  _nsps: Map<string, object>;
  on(event: 'new_namespace', listener: (namespace: object) => void): unknown;
}

/** Nest's adapter gives a server, or one of its namespaces. */
type ServerOrNamespace = Server | { server: Server };

interface Socket {
  request: IncomingMessage;
  acks: Map<number, unknown>;
}

type Middleware = (subject: unknown, next: (error?: unknown) => unknown) => unknown;

const hooked = new WeakSet<Server>();
const scopes = new WeakMap<Socket, InScope>();

export function isSocketIo(made: object): made is ServerOrNamespace {
  return '_nsps' in made || '_nsps' in Object((made as { server?: unknown }).server);
}

/** Gives each socket a scope that starts from its handshake, and each of its events a fresh one. */
export function hookSocketIo(
  made: ServerOrNamespace,
  options: InboundOptions<IncomingMessage>,
): void {
  const server = '_nsps' in made ? made : made.server;
  if (hooked.has(server)) return;
  hooked.add(server);
  if (server.engine) hookEngine(server.engine, options);
  for (const namespace of server._nsps.values()) hookNamespace(namespace);
  server.on('new_namespace', hookNamespace);
}

// Not through use(): a custom adapter's middleware would come first, and recovery skips them all.
function hookNamespace(namespace: object): void {
  guardMiddleware(namespace, '_fns');
  wrapMethod(namespace, 'run', (runMiddleware, args) =>
    scopeOf(args[0] as Socket)(() => runMiddleware(...args)),
  );
  wrapMethod(namespace, 'emitReserved', (emit, args) => {
    if (args[0] !== 'connect' && args[0] !== 'connection') return emit(...args);
    return scopeOf(args[1] as Socket)(() => emit(...args));
  });
}

function scopeOf(socket: Socket): InScope {
  const known = scopes.get(socket);
  if (known) return known;
  // Not the handshake's own scope: the sockets of several namespaces share one handshake.
  const inScope = runInFreshScope(handshakeContext(socket.request), thisScope);
  scopes.set(socket, inScope);
  for (const name of ['_onpacket', 'emitReserved']) {
    wrapMethod(socket, name, (method, args) =>
      runInFreshScope(inScope(MetadataContext.current), method, ...args),
    );
  }
  guardMiddleware(socket, 'fns');
  // An acknowledgement is for whoever asked, who may be another tenant than the one who answers.
  wrapMethod(socket.acks, 'set', (set, [id, ack]) =>
    set(id, holdScope().bind((ack as Middleware).bind(socket))),
  );
  return inScope;
}

/** What follows a middleware of `use()` starts in its scope, wherever it calls `next` from. */
function guardMiddleware(owner: object, list: string): void {
  const run = Reflect.get(owner, 'run') as (...args: unknown[]) => unknown;
  const guarded =
    (middleware: Middleware): Middleware =>
    (subject, next) => {
      const layer = holdLayer();
      return middleware(subject, (error) => layer.next(() => next(error)));
    };
  Reflect.set(owner, 'run', (...args: unknown[]) => {
    const all = Reflect.get(owner, list) as Middleware[];
    if (all.length === 0) return run.apply(owner, args);
    return run.apply(Object.create(owner, { [list]: { value: all.map(guarded) } }), args);
  });
}
