import { storage, type Scope } from '../context/scope.js';
import { applyIn, emitBinder, UNBOUND, type Emit } from './emit-in-scope.js';

const HELD = Symbol('held scope');

type Bound = { emit: Emit; [HELD]?: Scope | undefined };

const inHeldScope = emitBinder((emitter?: Bound) => emitter?.[HELD]);

/**
 * A reference to a scope, not a copy, so it sees later changes to the context. Entering it leaves
 * every other `AsyncLocalStorage` as it is.
 */
export interface HeldScope {
  apply<This, Args extends unknown[], Result>(
    fn: (this: This, ...args: Args) => Result,
    self: This,
    args: Args,
  ): Result;
  /** Gives a function that calls `fn` in this scope. */
  bind<This, Args extends unknown[], Result>(
    fn: (this: This, ...args: Args) => Result,
  ): (this: This, ...args: Args) => Result;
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
    return applyIn(this.scope, fn, self, args);
  }

  bind<This, Args extends unknown[], Result>(fn: (this: This, ...args: Args) => Result) {
    const { scope } = this;
    return function (this: This, ...args: Args): Result {
      return applyIn(scope, fn, this, args);
    };
  }

  bindEvents(emitter: { emit: unknown }): boolean {
    const unbound = emitter.emit as Emit;
    if (unbound[UNBOUND]) return false;
    (emitter as Bound)[HELD] = this.scope;
    emitter.emit = Object.assign(inHeldScope(unbound), { [UNBOUND]: unbound });
    return true;
  }
}

/**
 * Gives the current scope, so that you can run code in it later. With `'none'`, that code runs
 * outside any scope.
 *
 * Not a starting point for an adapter: it is needed only when a library calls back from a
 * connection that several requests share.
 *
 * @example holdScope().bindEvents(call);
 */
export function holdScope(which: 'current' | 'none' = 'current'): HeldScope {
  return new Held(which === 'none' ? undefined : storage.getStore());
}
