import { ConfigurationError, type MetadataInput } from '@ctx/core';
import { runInFreshScope } from '@ctx/core/adapter';
import { types } from 'node:util';
import { keepingThisScope } from './lazy-results.js';

/**
 * Runs each call of a method in a fresh scope: empty, or with the context that `from` finds in the
 * call's arguments. An Observable, generator or lazy query that the method gives runs there too. It
 * may be written above or below other decorators.
 *
 * @example @Cron('0 3 * * *') @MetadataScope() async cleanUp() {}
 * @example @MetadataScope((job: Job) => job.data.context) async process(job: Job) {}
 */
export function MetadataScope(from?: (...args: never[]) => MetadataInput): MethodDecorator {
  if (from !== undefined && typeof from !== 'function') {
    throw new ConfigurationError(
      '@MetadataScope() takes nothing or a function: @MetadataScope((job) => job.data.context).',
    );
  }
  return (_target, _name, descriptor?: PropertyDescriptor) => {
    const method: unknown = descriptor?.value;
    if (!descriptor || typeof method !== 'function') {
      throw new ConfigurationError('@MetadataScope() goes on a method, not a class or a property.');
    }
    const run = (self: unknown, args: unknown[]) =>
      runInFreshScope(from?.(...(args as never[])), () =>
        keepingThisScope(method.apply(self, args)),
      );
    // An async method rejects for a bad payload; it does not throw.
    const rejects = types.isAsyncFunction(method) && !types.isGeneratorFunction(method);
    const scoped = rejects
      ? async function (this: unknown, ...args: unknown[]) {
          return run(this, args);
        }
      : function (this: unknown, ...args: unknown[]) {
          return run(this, args);
        };
    // Nest's decorators keep their metadata on the function, and queues look at its length.
    for (const key of Reflect.getOwnMetadataKeys(method)) {
      Reflect.defineMetadata(key, Reflect.getOwnMetadata(key, method), scoped);
    }
    Object.setPrototypeOf(scoped, Object.getPrototypeOf(method) as object);
    descriptor.value = Object.defineProperties(Object.assign(scoped, method), {
      name: { value: method.name },
      length: { value: method.length },
    });
  };
}
