import { around } from '@ctx/inlined/around';
import { hasInternals } from '@ctx/inlined/internals';

/** Gives the prototype of one of a package's classes. */
export type Classes = (name: string) => object;

/** Stands for the prototype of a class that is absent or mocked. Wrapping its methods does nothing. */
export const NO_CLASS: object = Object.freeze({});

/** Has `wrapper` called in place of a method, with a way to call the original on the same object. */
export function wrapMethod<This extends object = object>(
  target: object,
  name: string,
  wrapper: (original: (...args: unknown[]) => unknown, args: unknown[], self: This) => unknown,
): void {
  if (target === NO_CLASS) return;
  if (typeof Reflect.get(target, name) !== 'function') return tellMissing(target, name);
  around(target, name, (call, args, self) =>
    wrapper((...given) => call(given), args, self as This),
  );
}

function tellMissing(target: object, name: string): void {
  // A class is hooked whether or not the app uses it, and may be a test's double.
  if (Object.hasOwn(target, 'constructor')) return;
  hasInternals(undefined, {
    adapter: '@ctx/nest',
    of: target.constructor.name,
    members: [name],
    otherwise: "a handler could run in another request's context",
    isVital: true,
  });
}
