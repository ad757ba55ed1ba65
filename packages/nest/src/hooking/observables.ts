import { MetadataContext, type MetadataInput } from '@ctx/core';
import { runInFreshScope } from '@ctx/core/adapter';
import { AsyncResource } from 'node:async_hooks';
import { types } from 'node:util';
import { isObservable, Observable } from 'rxjs';

export type InScope = <Result>(fn: () => Result) => Result;

/** Gives a way back into this very scope, where `transferMetadataContext` would enter a copy. */
export function thisScope(): InScope {
  const here = new AsyncResource('@ctx/nest');
  return (fn) => here.runInAsyncScope(fn);
}

/**
 * For a client's method that gives an Observable: it sends the context of the call, whenever it is
 * subscribed to, and each subscriber hears the answer in its own scope, whichever socket brings it.
 */
export function callWithContext(call: () => unknown): unknown {
  const context = MetadataContext.current();
  const source = MetadataContext.run(context, call);
  if (!isObservable(source)) return source;
  return acrossScopes(source, (work) => MetadataContext.run(context, work));
}

/**
 * Subscribes to `source`, and unsubscribes, through `enter`. A subscriber is told through `tell`,
 * and by default in its own scope.
 */
export function acrossScopes(
  source: Observable<unknown>,
  enter: InScope,
  tell?: InScope,
): Observable<unknown> {
  return new Observable((subscriber) => {
    const inOwnScope = tell ?? thisScope();
    new Observable((inner) => {
      // Before it subscribes, so that take(1) can stop a source that never yields.
      subscriber.add(() => enter(() => inner.unsubscribe()));
      return enter(() => source.subscribe(inner));
    }).subscribe({
      next: (value) => inOwnScope(() => subscriber.next(value)),
      error: (error: unknown) => inOwnScope(() => subscriber.error(error)),
      complete: () => inOwnScope(() => subscriber.complete()),
    });
  });
}

/** Runs a handler in a fresh scope, and with it the cold Observable that it may give. */
export function handleInFreshScope(input: MetadataInput, handler: () => unknown): unknown {
  return runInFreshScope(input, () => {
    const result = handler();
    return types.isPromise(result) ? result.then(subscribedHere) : subscribedHere(result);
  });
}

export function subscribedHere(result: unknown): unknown {
  if (!isObservable(result)) return result;
  const inScope = thisScope();
  return new Observable((subscriber) => inScope(() => result.subscribe(subscriber)));
}
