import { holdLayer } from '@ctx/core/adapter';
import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { ExternalContextCreator, ModulesContainer } from '@nestjs/core';
import { isObservable } from 'rxjs';
import { ADMIT, type Requirement } from '../required/requirement.js';
import { Application } from './application.js';
import { relyOn } from './internals.js';
import { acrossScopes } from './observables.js';
import { wrapMethod } from './wrap-method.js';

/** It lists the interceptors of a handler. */
interface Creator {
  container: { getModules(): ModulesContainer };
}

/** It runs them, after the guards. */
interface Consumer {
  createContext(...given: unknown[]): ExecutionContext & { setType(type: unknown): void };
}

const hooked = new WeakSet<object>();
const external = new WeakSet<Consumer>();

/**
 * Nest awaits guards and pipes, so what follows them keeps its scope. Interceptors are chained by
 * Observables, which go on in the scope of whoever emits. A global interceptor could not do this
 * work: it cannot be sure to come first, and a hybrid app's microservices do not get it.
 */
export function hookInterceptors(contexts: ExternalContextCreator): void {
  // Nest does not export these two classes, but this provider holds an instance of each.
  relyOn('ExternalContextCreator', contexts);
  const creator = Reflect.get(contexts, 'interceptorsContextCreator') as Creator;
  const consumer = Reflect.get(contexts, 'interceptorsConsumer') as Consumer;
  relyOn('InterceptorsContextCreator', creator);
  relyOn('InterceptorsConsumer', consumer);
  external.add(consumer);
  if (hooked.has(consumer.constructor)) return;
  hooked.add(consumer.constructor);
  wrapMethod(Object.getPrototypeOf(creator) as object, 'create', listInterceptors);
  wrapMethod(Object.getPrototypeOf(consumer) as object, 'intercept', runInterceptors);
}

type Original = (...args: unknown[]) => unknown;

function listInterceptors(create: Original, args: unknown[], { container }: Creator): unknown {
  const interceptors = create(...args) as NestInterceptor[];
  const app = Application.of(container.getModules());
  if (!app) return interceptors;
  const requirement = app.options?.requirement;
  return [...(requirement ? [requirement] : []), ...interceptors.map(guarded)];
}

function runInterceptors(intercept: Original, args: unknown[], consumer: Consumer): unknown {
  const [interceptors, handlerArgs, instance, handler, , type] = args as [
    (NestInterceptor | Requirement)[] | undefined,
    ...unknown[],
  ];
  const first = interceptors?.[0];
  if (first && ADMIT in first) {
    // Run as an interceptor, it would turn each handler's result into an Observable.
    const rest = () => runInterceptors(intercept, args.with(0, interceptors.slice(1)), consumer);
    // Another module's handlers get no context from outside, whichever type it names for them.
    if (external.has(consumer) && type !== 'graphql') return rest();
    const context = consumer.createContext(handlerArgs, instance, handler);
    context.setType(type);
    return first[ADMIT](context, rest);
  }
  if (type !== 'ws' && type !== 'rpc') return intercept(...args);
  // There, Nest runs exception filters as operators on the result, so it must emit in this scope.
  const { resume } = holdLayer();
  return (intercept(...args) as Promise<unknown>).then((result) =>
    isObservable(result) ? acrossScopes(result, resume, resume) : result,
  );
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
