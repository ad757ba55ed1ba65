import { holdLayer } from '@ctx/core/adapter';
import type { CallHandler, NestInterceptor } from '@nestjs/common';
import type { ExternalContextCreator } from '@nestjs/core';
import { isObservable } from 'rxjs';
import { isInUse } from './application.js';
import { acrossScopes } from './observables.js';
import { wrapMethod } from './wrap-method.js';

const hooked = new WeakSet<object>();

/**
 * Nest awaits guards and pipes, so what follows them keeps its scope. Interceptors are chained by
 * Observables, which go on in the scope of whoever emits.
 */
export function hookInterceptors(contexts: ExternalContextCreator): void {
  // Nest does not export the class that chains them, but this provider holds an instance.
  const consumer = Object.getPrototypeOf(Reflect.get(contexts, 'interceptorsConsumer')) as object;
  if (hooked.has(consumer)) return;
  hooked.add(consumer);
  wrapMethod(consumer, 'intercept', (intercept, args) => {
    if (!isInUse()) return intercept(...args);
    const [interceptors, , , , , type] = args as [NestInterceptor[] | undefined, ...unknown[]];
    const given = interceptors?.length ? args.with(0, interceptors.map(guarded)) : args;
    if (type !== 'ws' && type !== 'rpc') return intercept(...given);
    // There, Nest runs exception filters as operators on the result, so it must emit in this scope.
    const { resume } = holdLayer();
    return (intercept(...given) as Promise<unknown>).then((result) =>
      isObservable(result) ? acrossScopes(result, resume, resume) : result,
    );
  });
}

function guarded(interceptor: NestInterceptor): NestInterceptor {
  return {
    intercept(context, next) {
      const layer = holdLayer();
      return interceptor.intercept(context, { handle: () => layer.next(() => handleHere(next)) });
    },
  };
}

function handleHere(next: CallHandler): ReturnType<CallHandler['handle']> {
  const { resume } = holdLayer();
  return acrossScopes(next.handle(), resume, resume);
}
