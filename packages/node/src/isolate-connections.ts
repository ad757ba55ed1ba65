import type { Closeable } from '@ctx/core';
import { holdScope } from '@ctx/core/adapter';
import { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import { keepHttpCalls } from './client/callers.js';
import { canSeeTlsHandles, isTlsClient } from './internals.js';
import { applied, patch, type Method } from './patch.js';
import { callWritersBack } from './write-callbacks.js';

const outside = holdScope('none');

function openOutside<Kind extends Socket>(open: Method<Kind>, socket: Kind, args: unknown[]) {
  // A request that writes to it, resumes it or destroys it sets off events too.
  outside.bindEvents(socket);
  const result = outside.apply(open, socket, args);
  // Afterwards, as connect() puts the plain `write` back.
  callWritersBack(socket);
  return result;
}

function wrapOutside(wrap: Method<TLSSocket>, socket: TLSSocket, args: unknown[]) {
  return isTlsClient(socket) ? openOutside(wrap, socket, args) : wrap.apply(socket, args);
}

/**
 * Makes each TCP, TLS or Unix connection that the process opens from now on belong to no request. A
 * driver's callbacks then run with no context. Without this, they run with the context of the
 * request that happened to open the connection. HTTP calls keep the context of their caller.
 *
 * @example isolateConnections(); // at start-up
 */
export function isolateConnections(): Closeable {
  return applied([
    patch<Socket>(Socket.prototype, 'connect', openOutside),
    // TLS reads through a handle of its own, and an upgrade of a plain socket never connects.
    ...(canSeeTlsHandles() ? [patch(TLSSocket.prototype, '_wrapHandle', wrapOutside)] : []),
    keepHttpCalls(),
  ]);
}
