import { MetadataContext } from '@ctx/core';
import { holdScope, runInFreshScope, runInRequestScope, type HeldScope } from '@ctx/core/adapter';
import { around } from '@ctx/inlined/around';
import { hasInternals } from '@ctx/inlined/internals';
import type { IncomingMessage } from 'node:http';
import { scopeEvents } from './events.js';
import { MERCURIUS_CONNECTION } from './internals.js';

interface Hooks {
  context?(socket: { socket?: object }, request: { raw: IncomingMessage }): unknown;
  onConnect?(this: Connection, message: unknown): unknown;
}

export interface MercuriusOptions {
  subscription?: Hooks | boolean;
}

interface Connection {
  socket: object;
  subscriptionIters: Map<string, unknown>;
}

/**
 * The driver's options, with hooks around the app's own. The upgrade is a request of Fastify, and so
 * has its scope already. Mercurius reads all of a socket's messages in one loop, and no public hook
 * runs around an operation, but `onConnect` is called as a method of the connection.
 */
export function forMercurius(options: MercuriusOptions): MercuriusOptions {
  const own = typeof options.subscription === 'object' ? options.subscription : {};
  const onConnect = own.onConnect ?? (() => true);
  const scopes = new WeakMap<object, HeldScope>();
  const hooked = new WeakSet<Connection>();
  const hooks: Hooks = {
    // The loop's own scope is that from which verifyClient answered, which may be someone else's.
    context: (socket, request) =>
      runInRequestScope(request.raw, () => {
        // Before Mercurius 15, the first argument is a stream around the socket.
        scopes.set(socket.socket ?? socket, holdScope());
        return own.context?.(socket, request);
      }),
    onConnect(message) {
      if (hooked.has(this)) return onConnect.call(this, message);
      if (!hasInternals(this, MERCURIUS_CONNECTION)) return false;
      const scope = scopes.get(this.socket) ?? holdScope('none');
      hooked.add(this);
      hookConnection(this, scope);
      return scope.apply(onConnect, this, [message]);
    },
  };
  return { ...options, subscription: { ...own, ...hooks } };
}

function hookConnection(connection: Connection, scope: HeldScope): void {
  for (const name of ['handleMessage', 'handleConnectionClose']) {
    around(connection, name, (method, args) => scope.apply(method, undefined, [args]));
  }
  around(connection, 'handleGQLStart', (start, args) =>
    runInFreshScope(MetadataContext.current(), start, args),
  );
  around(connection.subscriptionIters, 'set', (set, args) => (scopeEvents(args[1]), set(args)));
}
