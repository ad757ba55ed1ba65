import { MetadataContext, type MetadataInput } from '@ctx/core';
import { runInFreshScope } from '@ctx/core/adapter';
import { types } from 'node:util';
import { isObservable, Observable, Subscriber } from 'rxjs';
import { thisScope, type InScope } from './scopes.js';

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
    // Given a plain observer, RxJS would make an uncaught exception of what a `finalize` throws.
    const inner = new Subscriber({
      next: (value) => inOwnScope(() => subscriber.next(value)),
      error: (error: unknown) => inOwnScope(() => subscriber.error(error)),
      complete: () => inOwnScope(() => subscriber.complete()),
    });
    // Before it subscribes, so that take(1) can stop a source that never yields.
    subscriber.add(() => enter(() => inner.unsubscribe()));
    enter(() => source.subscribe(inner));
  });
}

/** Runs a handler in a fresh scope, and with it the cold Observable that it may give. */
export function handleInFreshScope(input: MetadataInput, handler: () => unknown): unknown {
  return runInFreshScope(input, () => answeredHere(handler()));
}

/** A handler's result, or its promise, with an Observable subscribed to in this scope. */
export function answeredHere(result: unknown): unknown {
  return types.isPromise(result) ? result.then(subscribedHere) : subscribedHere(result);
}

function subscribedHere(result: unknown): unknown {
  if (!isObservable(result)) return result;
  const inScope = thisScope();
  return new Observable((subscriber) => inScope(() => result.subscribe(subscriber)));
}
