import { bindCallbacks, type MetadataContext } from '@ctx/core';
import { runInFreshScope } from '@ctx/core/adapter';
import { around } from '@ctx/inlined/around';
import type { EventEmitter } from 'node:events';

const bindToCaller = bindCallbacks((argument: unknown) => argument);

/** Gives each event a fresh scope, whoever causes it: a peer, or another tenant's `close()`. */
export function scopeSocket(socket: EventEmitter, context: () => MetadataContext): void {
  around(socket, 'emit', (emit, args) => runInFreshScope(context(), emit, args));
  // A frame waits behind those of other senders, and all sockets share one queue for compression.
  for (const name of ['send', 'ping', 'pong']) callBackInCallersScope(socket, name);
}

export function callBackInCallersScope(target: object, method: string): void {
  around(target, method, (call, args) =>
    call(args.map((arg) => (typeof arg === 'function' ? bindToCaller(arg) : arg))),
  );
}

/** `createWebSocketStream` finishes with the TCP connection, which the last sender may end. */
export function scopeFinish(connection: EventEmitter, context: () => MetadataContext): void {
  around(connection, 'emit', (emit, args) =>
    args[0] === 'finish' ? runInFreshScope(context(), emit, args) : emit(args),
  );
}
