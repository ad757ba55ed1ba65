import { MetadataContext, type MetadataInput } from '@ctx/core';
import { runInFreshScope } from '@ctx/core/adapter';
import { AsyncResource } from 'node:async_hooks';
import { types } from 'node:util';
import { isObservable, Observable } from 'rxjs';

/** Gives a way back into this very scope, where `transferMetadataContext` would enter a copy. */
export function thisScope(): <Result>(fn: () => Result) => Result {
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
  return new Observable((subscriber) => {
    const inOwnScope = thisScope();
    return MetadataContext.run(context, () =>
      source.subscribe({
        next: (value) => inOwnScope(() => subscriber.next(value)),
        error: (error: unknown) => inOwnScope(() => subscriber.error(error)),
        complete: () => inOwnScope(() => subscriber.complete()),
      }),
    );
  });
}

/** Runs a handler in a fresh scope, and with it the cold Observable that it may give. */
export function handleInFreshScope(input: MetadataInput, handler: () => unknown): unknown {
  return runInFreshScope(input, () => {
    const result = handler();
    return types.isPromise(result) ? result.then(subscribedHere) : subscribedHere(result);
  });
}

function subscribedHere(result: unknown): unknown {
  if (!isObservable(result)) return result;
  const inScope = thisScope();
  return new Observable((subscriber) => inScope(() => result.subscribe(subscriber)));
}
