import { EventEmitter } from 'node:events';
import { UNBOUND, type Emit } from './bind.js';
import { storage, type Scope } from '../context/scope.js';

const HELD = Symbol('held scope');

type Bound = EventEmitter & { [HELD]?: Scope | undefined };

function inScope(unbound: Emit): Emit {
  const emit: Emit = function (...args) {
    const emitter = this as Bound | undefined;
    const event = args[0] as string;
    const isUnheard = unbound === plainEmit && event !== 'error' && !emitter?.listenerCount(event);
    if (isUnheard || storage.getStore() === emitter?.[HELD]) return unbound.apply(this, args);
    return callIn(emitter?.[HELD], unbound, this, ...args);
  };
  return Object.assign(emit, { [UNBOUND]: unbound });
}

// One function for all emitters, rather than a closure for each, lets V8 inline it.
const plainEmit = EventEmitter.prototype.emit as Emit;
const plainEmitInScope = inScope(plainEmit);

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

/**
 * Calls a method in `scope`. It takes the arguments spread, so that V8 builds no array of them for a
 * caller that is in `scope` already and skips this.
 */
export function callIn<This, Args extends unknown[], Result>(
  scope: Scope | undefined,
  method: (this: This, ...args: Args) => Result,
  self: This,
  ...args: Args
): Result {
  return storage.run(scope, Reflect.apply, method, self, args) as Result;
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

  bind<This, Args extends unknown[], Result>(fn: (this: This, ...args: Args) => Result) {
    const { scope } = this;
    return function (this: This, ...args: Args): Result {
      return storage.getStore() === scope ? fn.apply(this, args) : callIn(scope, fn, this, ...args);
    };
  }

  bindEvents(emitter: { emit: unknown }): boolean {
    const unbound = emitter.emit as Emit;
    if (unbound[UNBOUND]) return false;
    (emitter as Bound)[HELD] = this.scope;
    emitter.emit = unbound === plainEmit ? plainEmitInScope : inScope(unbound);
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
