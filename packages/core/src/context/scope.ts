import type { AsyncLocalStorage } from 'node:async_hooks';
import { closeable, type Closeable } from '../base/closeable.js';
import { NoScopeError } from '../base/errors.js';
import { state } from '../base/shared-state.js';
import { knownSettings } from '../config/in-force.js';
import type { Fields } from '../fields/fields.js';

/** One unit of work: a mutable cell that holds an immutable context, and never a request. */
export interface Scope {
  /** A `MetadataContext`, of any copy of this package. */
  metadata: { readonly fields: Fields } | undefined;
  /** The `PropagatedContext`. Its metadata element may be out of date: `metadata` counts. */
  elements: readonly object[];
  /** The scope of the request that this work belongs to. */
  root: Scope | undefined;
  /** On a request's scope: its context as it would be had the caller sent none. */
  vouched: Fields | undefined;
  /** On a closeable scope: what a read finds once it is closed. On a fresh one: the request it began in. */
  parent: Scope | undefined;
  closed: boolean;
  /** The request or message that this scope is known to serve. A `run` has none until a layer sees it. */
  owner: Scope | undefined;
  /** Its place among the scopes opened. On a request's scope: that of the request's last layer. */
  opened: number;
  /** On a request's scope: a scope that the app opened around `next`. */
  lastLayer?: Scope;
  /** On a request's scope: the spans of `opened` that its layers used up before they returned. */
  openedByLayers?: [after: number, last: number][];
  /** On a fixed function's scope: the request that called the function, and when. */
  entered?: { readonly by: Scope; readonly at: number };
  /** On a request's scope: how `checkLeaks` hears that its context is used. */
  onUse?: () => void;
  /** Code carried this context here on purpose, so `checkLeaks` does not suspect it. */
  carried?: true;
}

/** @internal Its type would make the declarations need `@types/node`. */
export const storage = state.storage as AsyncLocalStorage<Scope | undefined>;
const NO_ELEMENTS: readonly object[] = [];

export function newScope(
  metadata: Scope['metadata'],
  elements: readonly object[] = NO_ELEMENTS,
  root?: Scope,
): Scope {
  const opened = (state.scopesOpened = (state.scopesOpened ?? 0) + 1);
  return {
    metadata,
    elements,
    root,
    vouched: undefined,
    parent: undefined,
    closed: false,
    owner: undefined,
    opened,
  };
}

export function copyScope(scope: Scope | undefined): Scope | undefined {
  if (!scope) return undefined;
  const copy = newScope(scope.metadata, scope.elements, scope.root);
  copy.owner = scope.owner;
  copy.carried = true;
  // A copy must not pass for a scope that was opened just now, by whoever calls it.
  if (!scope.owner) copy.opened = scope.opened;
  return copy;
}

/** The current scope, for code that reads or writes its context. */
export function scopeInUse(): Scope | undefined {
  const scope = currentScope();
  scope?.owner?.onUse?.();
  state.onUse?.();
  return scope;
}

/** Runs `capture` in this very scope, marked for `checkLeaks` as carried on purpose. */
export function onPurpose<T>(capture: () => T): T {
  const parent = currentScope();
  if (!parent || !knownSettings().checkLeaks) return capture();
  return storage.run({ ...newScope(undefined), closed: true, carried: true, parent }, capture);
}

export function isOnPurpose(): boolean {
  let scope = storage.getStore();
  while (scope?.closed && !scope.carried) scope = scope.parent;
  return scope?.carried === true;
}

export function currentScope(): Scope | undefined {
  return stillOpen(storage.getStore());
}

/**
 * Runs `fn` outside any scope, for shared work that a request only happens to start.
 *
 * @example const pool = withoutContext(() => new Pool());
 */
export function withoutContext<Result>(fn: () => Result): Result {
  return storage.run(undefined, fn);
}

/** `scope`, or what a read finds in its place once it is closed. */
export function stillOpen(scope: Scope | undefined): Scope | undefined {
  while (scope?.closed) scope = scope.parent;
  return scope;
}

export function requireScope(caller: string): Scope {
  const scope = scopeInUse();
  if (scope) return scope;
  throw new NoScopeError(
    `${caller} was called outside any scope. Add the adapter's middleware before this code, ` +
      'or open a scope: MetadataContext.run({}, () => { … }).',
  );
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

/** Makes `scope` current from here on, until it is closed. */
export function enterUntilClosed(scope: Scope): Closeable {
  scope.parent = currentScope();
  storage.enterWith(scope);
  return closeable(() => {
    scope.closed = true;
  });
}

export function hasAround(element: object): element is { around<T>(fn: () => T): T } {
  return 'around' in element && typeof element.around === 'function';
}

/** Runs `fn` in `scope`, inside each element's `around`, the first element outermost. */
export function enterWithElements<T>(scope: Scope | undefined, fn: () => T): T {
  const entered = scope?.elements
    .filter(hasAround)
    .reduceRight((inner, element) => () => element.around(inner), fn);
  return storage.run(scope, entered ?? fn);
}

/** Each call gets a cell of its own, so that no call's merge reaches another. */
export function fixTo<This, Args extends unknown[], Result>(
  scope: Scope | undefined,
  fn: (this: This, ...args: Args) => Result,
): (this: This, ...args: Args) => Result {
  if (typeof fn !== 'function') throw new TypeError('Only a function can be fixed to a context.');
  const fixed = copyScope(scope);
  function inContext(this: This, ...args: Args): Result {
    const copy = copyScope(fixed);
    const by = currentScope()?.root;
    if (copy && by && (copy.root ?? by) === by) copy.entered = { by, at: state.scopesOpened ?? 0 };
    return enterWithElements(copy, () => fn.apply(this, args));
  }
  // Express and others tell kinds of callback apart by their length.
  return Object.defineProperty(inContext, 'length', { value: fn.length });
}
