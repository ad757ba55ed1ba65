import { MetadataContext, PropagatedContext } from '@ctx/core';
import { holdScope, runInFreshScope, type HeldScope } from '@ctx/core/adapter';
import { around } from '@ctx/inlined/around';
import { hasInternals } from '@ctx/inlined/internals';
import { handshakeContext, hookEngine, type Engine, type Session } from './engine-io.js';
import { IO_NAMESPACE, IO_SERVER, IO_SOCKET } from './internals.js';
import { guardMiddleware } from './middleware.js';
import type { Setup } from './setup.js';

// By shape, so that a user of plain ws needs neither socket.io nor its types.
export interface SocketIoServer {
  attach(server: never): unknown;
  of(name: never): unknown;
}

interface RealServer {
  engine?: Engine;
  _nsps: Map<string, object>;
  on(event: 'new_namespace', listener: (namespace: object) => void): unknown;
}

interface Socket {
  id: string;
  conn: Session;
  acks: Map<number, unknown>;
}

type Next = (error?: unknown) => unknown;

/** An element of a socket's scope. Each `run` in there inherits it, and so tells whose it is. */
class OfSocket {
  constructor(readonly id: string) {}
}

const scopes = new WeakMap<Socket, HeldScope>();

/** Gives each socket a scope that starts from its handshake, and each of its events a fresh one. */
export function hookSocketIo(given: SocketIoServer, setup: Setup): void {
  const server = given as SocketIoServer & RealServer;
  hasInternals(server, IO_SERVER);
  for (const namespace of server._nsps.values()) hookNamespace(namespace);
  server.on('new_namespace', hookNamespace);
  if (server.engine) hookEngine(server.engine, setup);
  // Each way of attaching the server later ends here.
  around(server, 'bind', (bind, args) => {
    hookEngine(args[0] as Engine, setup);
    return bind(args);
  });
}

// Not through use(): the app's own middleware could come first, and recovery skips them all.
function hookNamespace(namespace: object): void {
  hasInternals(namespace, IO_NAMESPACE);
  guardMiddleware(namespace, 'run', '_fns');
  around(namespace, 'run', (runMiddleware, args) => {
    const [socket, done] = args as [Socket, Next];
    // A scope that this socket's middleware has opened around `next` becomes the socket's own.
    const keepScope: Next = (error) => {
      const isOwn = PropagatedContext.getOrEmpty().find(OfSocket)?.id === socket.id;
      if (isOwn) scopes.set(socket, holdScope());
      return done(error);
    };
    return scopeOf(socket).apply(runMiddleware, undefined, [[socket, keepScope]]);
  });
  around(namespace, 'emitReserved', (emit, args) => {
    if (args[0] !== 'connect' && args[0] !== 'connection') return emit(args);
    return scopeOf(args[1] as Socket).apply(emit, undefined, [args]);
  });
}

function scopeOf(socket: Socket): HeldScope {
  const known = scopes.get(socket);
  if (known) return known;
  // Not the handshake's own scope: the sockets of several namespaces share one handshake.
  const scope = runInFreshScope(handshakeContext(socket.conn), () =>
    PropagatedContext.getOrEmpty()
      .plus(new OfSocket(socket.id))
      .propagate(() => holdScope()),
  );
  scopes.set(socket, scope);
  if (hasInternals(socket, IO_SOCKET)) hookSocket(socket);
  else socket.conn.close();
  return scope;
}

function hookSocket(socket: Socket): void {
  const context = () => scopeOf(socket).apply(MetadataContext.current, undefined, []);
  for (const name of ['_onpacket', 'emitReserved']) {
    around(socket, name, (method, args) => runInFreshScope(context(), method, args));
  }
  guardMiddleware(socket, 'run', 'fns');
  // An acknowledgement is for whoever asked, who may be another tenant than the one who answers.
  around(socket.acks, 'set', (set, [id, ack]) =>
    set([id, holdScope().bind((ack as Next).bind(socket))]),
  );
}
