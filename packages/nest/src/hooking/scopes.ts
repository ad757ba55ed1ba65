import { MetadataContext, PropagatedContext, type MetadataInput } from '@ctx/core';
import { holdScope, runInFreshScope } from '@ctx/core/adapter';
import { AsyncResource } from 'node:async_hooks';

export type InScope = <Result>(fn: () => Result) => Result;

/** Gives a way back into this very scope, where `transferMetadataContext` would enter a copy. */
export function thisScope(): InScope {
  const here = new AsyncResource('@ctx/nest');
  return (fn) => here.runInAsyncScope(fn);
}

/** As `thisScope`, but any other `AsyncLocalStorage`, such as that of a transaction, stays as it is. */
export function onlyThisScope(): InScope {
  const here = holdScope();
  return (fn) => here.apply(fn, undefined, []);
}

/** Runs a handler in a new scope, with any elements that the app has put around it. */
export function inScopeOfItsOwn<Result>(context: MetadataInput, handler: () => Result): Result {
  const hasElements = PropagatedContext.getOrEmpty()
    .getAllElements()
    .some((element) => !(element instanceof MetadataContext));
  return (hasElements ? MetadataContext.run : runInFreshScope)(context, handler);
}
