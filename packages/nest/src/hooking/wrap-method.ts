import { ConfigurationError } from '@ctx/core';

/** Has `wrapper` called in place of a method, with a way to call the original on the same object. */
export function wrapMethod<This extends object = object>(
  target: object,
  name: string,
  wrapper: (original: (...args: unknown[]) => unknown, args: unknown[], self: This) => unknown,
): void {
  const method: unknown = Reflect.get(target, name);
  if (typeof method !== 'function') {
    throw new ConfigurationError(
      `@ctx/nest needs ${target.constructor.name}.${name}(), which the installed version lacks. ` +
        'Use a version from the peer ranges of @ctx/nest, or update @ctx/nest.',
    );
  }
  Object.defineProperty(target, name, {
    configurable: true,
    writable: true,
    value(this: This, ...args: unknown[]) {
      return wrapper((...given) => method.apply(this, given), args, this);
    },
  });
}
