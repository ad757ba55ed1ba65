import { storage, type Scope } from './scope.js';

type Emit = ((this: unknown, ...args: unknown[]) => unknown) & { [UNBOUND]?: Emit };

// As in bindEmitter, so that an app's own binding replaces an adapter's.
const UNBOUND = Symbol.for('@ctx/core/unbound');

/** A scope itself, and not a copy. Entering it leaves every other `AsyncLocalStorage` as it is. */
export interface HeldScope {
  apply<This, Args extends unknown[], Result>(
    fn: (this: This, ...args: Args) => Result,
    self: This,
    args: Args,
  ): Result;
  /** Fires the emitter's events in this scope. Gives false, and does nothing, if it is bound already. */
  bindEvents(emitter: { emit(event: never, ...args: never[]): unknown }): boolean;
}

class Held implements HeldScope {
  constructor(private readonly scope: Scope | undefined) {}

  apply<This, Args extends unknown[], Result>(
    fn: (this: This, ...args: Args) => Result,
    self: This,
    args: Args,
  ): Result {
    if (storage.getStore() === this.scope) return fn.apply(self, args);
    return storage.run(this.scope, Reflect.apply, fn, self, args) as Result;
  }

  bindEvents(emitter: { emit: unknown }): boolean {
    const unbound = emitter.emit as Emit;
    if (unbound[UNBOUND]) return false;
    const { scope } = this;
    const emit: Emit = function (...args) {
      if (storage.getStore() === scope) return unbound.apply(this, args);
      return storage.run(scope, Reflect.apply, unbound, this, args) as unknown;
    };
    emit[UNBOUND] = unbound;
    emitter.emit = emit;
    return true;
  }
}

/**
 * The current scope, to come back to later. With `'none'`, the outside of every scope.
 *
 * @example holdScope().bindEvents(call);
 */
export function holdScope(which: 'current' | 'none' = 'current'): HeldScope {
  return new Held(which === 'none' ? undefined : storage.getStore());
}
