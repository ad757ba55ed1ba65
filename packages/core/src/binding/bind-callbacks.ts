import { kindOf } from '../base/describe.js';
import { bindArguments, isCallback, type Callback } from './bound-callbacks.js';

const BOUND = Symbol.for('@ctx/core/bind-callbacks');

/**
 * Wraps a shared pool, queue, lock or limiter. A function that you pass to the wrapper, or to one
 * of its methods, later runs in the scope in which you passed it. Use the wrapper in place of the
 * original.
 *
 * Not a starting point for an adapter: an app calls it on its own shared objects, and an adapter
 * needs it only for a client that takes callbacks.
 *
 * @example const pool = bindCallbacks(new pg.Pool());
 */
export function bindCallbacks<T extends object>(shared: T): T {
  if (Object(shared) !== shared || shared instanceof Promise) {
    throw new TypeError(
      `bindCallbacks() takes the shared object or function itself, not ${kindOf(shared)}: ` +
        'bindCallbacks(new Pool()), or bindCallbacks(await connect()).',
    );
  }
  if (BOUND in shared) return shared;
  const methods = new Map<PropertyKey, { member: Callback; bound: Callback }>();

  function call(method: Callback, name: PropertyKey, self: unknown, args: unknown[]): unknown {
    // Private fields are on the real object, and a chain must go on through the view.
    const result = Reflect.apply(
      method,
      self === view ? shared : self,
      bindArguments(shared, name, args),
    );
    return result === shared ? view : result;
  }

  function get(name: PropertyKey): unknown {
    const member: unknown = Reflect.get(shared, name);
    if (name === 'constructor' || !isCallback(member)) return member;
    const known = methods.get(name);
    if (known?.member === member) return known.bound;
    const bound = new Proxy(member, { apply: (_, self, args) => call(member, name, self, args) });
    methods.set(name, { member, bound });
    return bound;
  }

  // A proxy must give its own target's frozen members unchanged, so it stands on a blank one.
  // That inherits from the real object for console.log, which looks past a proxy.
  const blank = typeof shared === 'function' ? function () {}.bind(null) : {};
  const view: T = new Proxy(Object.setPrototypeOf(blank, shared) as T, {
    get: (_, name) => get(name),
    apply: (_, self, args) => call(shared as Callback, '', self, args),
    construct: (_, args, type) =>
      Reflect.construct(shared as Callback, args, type === view ? (shared as Callback) : type),
    set: (_, name, value, self) => Reflect.set(shared, name, value, self === view ? shared : self),
    has: (_, name) => name === BOUND || name in shared,
    deleteProperty: (_, name) => Reflect.deleteProperty(shared, name),
    defineProperty: (_, name, property) => Reflect.defineProperty(shared, name, property),
    ownKeys: () => Reflect.ownKeys(shared),
    getPrototypeOf: () => Reflect.getPrototypeOf(shared),
    getOwnPropertyDescriptor(_, name) {
      const property = Reflect.getOwnPropertyDescriptor(shared, name);
      return property && { ...property, configurable: true };
    },
  });
  return view;
}
