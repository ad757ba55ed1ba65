import { EventEmitter } from 'node:events';
import { storage, type Scope } from '../context/scope.js';

/** On a bound `emit`: the one that it stands for, so that a later binding can replace it. */
export const UNBOUND: unique symbol = Symbol.for('@ctx/core/unbound');

export type Emit = ((this: unknown, ...args: unknown[]) => unknown) & { [UNBOUND]?: Emit };

const plainEmit = EventEmitter.prototype.emit as Emit;

/** Gives a function that makes an `emit` fire in the scope that `scopeOf` finds for its emitter. */
export function emitBinder<Emitter>(
  scopeOf: (emitter: Emitter) => Scope | undefined,
): (unbound: Emit) => Emit {
  const bind = (unbound: Emit): Emit =>
    function emitInScope(...args) {
      // A test's double may have `emit` alone.
      const emitter = this as Partial<EventEmitter> | undefined;
      const event = args[0] as string;
      // Most events have no listener, and entering a scope costs more than such an event.
      const isUnheard =
        unbound === plainEmit && event !== 'error' && emitter?.listenerCount?.(event) === 0;
      if (isUnheard) return unbound.apply(this, args);
      return applyIn(scopeOf(this as Emitter), unbound, this, args);
    };
  // One function for all plain emitters, rather than a closure for each, lets V8 inline it.
  const boundPlainEmit = bind(plainEmit);
  return (unbound) => (unbound === plainEmit ? boundPlainEmit : bind(unbound));
}

export function applyIn<This, Args extends unknown[], Result>(
  scope: Scope | undefined,
  fn: (this: This, ...args: Args) => Result,
  self: This,
  args: Args,
): Result {
  if (storage.getStore() === scope) return fn.apply(self, args);
  return storage.run(scope, Reflect.apply, fn, self, args) as Result;
}
