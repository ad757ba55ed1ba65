import type { AsyncLocalStorage } from 'node:async_hooks';
import { closeable, type Closeable } from '../base/closeable.js';
import { NoScopeError } from '../base/errors.js';
import { state } from '../base/shared-state.js';
import type { Fields } from '../fields/fields.js';

/** One unit of work: a mutable cell that holds an immutable context, and never a request. */
export interface Scope {
  /** A `MetadataContext`, of any copy of this package. */
  metadata: { readonly fields: Fields } | undefined;
  /** The `PropagatedContext`. Its metadata element may be out of date: `metadata` counts. */
  elements: readonly object[];
  /** The first scope of the request, message or job that this work belongs to. */
  root: Scope | undefined;
  /** The context as it would be had the caller sent no headers. Only a request's scope has one. */
  vouched: Fields | undefined;
  closed: boolean;
  /** The scope that a read finds in place of this one, once this one is closed. */
  parent: Scope | undefined;
}

/** @internal Its type would make the declarations need `@types/node`. */
export const storage = state.storage as AsyncLocalStorage<Scope | undefined>;
const NO_ELEMENTS: readonly object[] = [];

export function newScope(
  metadata: Scope['metadata'],
  elements: readonly object[] = NO_ELEMENTS,
  root?: Scope,
): Scope {
  return { metadata, elements, root, vouched: undefined, closed: false, parent: undefined };
}

/** A scope for a part of the current work. By default it keeps the current elements. */
export function innerScope(metadata: Scope['metadata'], elements?: readonly object[]): Scope {
  const outer = currentScope();
  const scope = newScope(metadata, elements ?? outer?.elements, outer?.root);
  state.observer?.opened(scope, outer);
  return scope;
}

/** The first scope of a message or a job, which has nothing of the current work. */
export function freshScope(metadata: Scope['metadata']): Scope {
  const scope = newScope(metadata);
  scope.root = scope;
  state.observer?.opened(scope, currentScope());
  return scope;
}

/** Gives a function that makes scopes with what `original` holds now. */
export function copierOf(original: Scope | undefined): () => Scope | undefined {
  if (!original) return () => undefined;
  const { metadata, elements } = original;
  return () => {
    const copy = newScope(metadata, elements, original.root);
    state.observer?.opened(copy, currentScope(), original);
    return copy;
  };
}

export function currentScope(): Scope | undefined {
  return stillOpen(storage.getStore());
}

/** `scope`, or what a read finds in its place once it is closed. */
export function stillOpen(scope: Scope | undefined): Scope | undefined {
  while (scope?.closed) scope = scope.parent;
  return scope;
}

/** The current scope, for code that reads or writes its context. */
export function scopeInUse(): Scope | undefined {
  if (state.useListeners) for (const listener of state.useListeners) listener();
  return currentScope();
}

export function requireScope(caller: string): Scope {
  const scope = scopeInUse();
  if (scope) return scope;
  throw new NoScopeError(
    `${caller} was called outside any scope. Add the adapter's middleware before this code, ` +
      'or open a scope: MetadataContext.run({}, () => { … }). For stored work, use ' +
      'MetadataContext.resume(context, fn).',
  );
}

/**
 * Runs `fn` outside any scope. Use it to start something that all requests share, such as a pool,
 * so that it does not keep the context of the request that started it.
 *
 * @example const pool = withoutContext(() => new Pool());
 */
export function withoutContext<Result>(fn: () => Result): Result {
  return storage.run(undefined, fn);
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

/** Each call gets a scope of its own, so that no call's merge reaches another. */
export function fixTo<This, Args extends unknown[], Result>(
  scope: Scope | undefined,
  fn: (this: This, ...args: Args) => Result,
): (this: This, ...args: Args) => Result {
  if (typeof fn !== 'function') {
    throw new TypeError(
      'Only a function can be bound to a context. Pass the function without calling it.',
    );
  }
  const copy = copierOf(scope);
  function inContext(this: This, ...args: Args): Result {
    return enterWithElements(copy(), () => fn.apply(this, args));
  }
  // Express and others tell kinds of callback apart by their length.
  return Object.defineProperty(inContext, 'length', { value: fn.length });
}
