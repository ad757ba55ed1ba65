import type { MetadataContext } from '@ctx/core';
import { runInFreshScope } from '@ctx/core/adapter';
import type { EventEmitter } from 'node:events';

/** Gives each event a fresh scope, whoever causes it: a peer, or another tenant's `close()`. */
export function scopeEvents(socket: EventEmitter, context: () => MetadataContext): void {
  const { emit } = socket;
  socket.emit = function emitInScope(...args) {
    return runInFreshScope(context(), () => emit.apply(this, args));
  };
}
