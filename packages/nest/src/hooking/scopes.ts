import { holdScope } from '@ctx/core/adapter';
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
