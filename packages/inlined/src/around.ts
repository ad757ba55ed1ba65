type Method = (...args: unknown[]) => unknown;
type Hook = (call: (args: unknown[]) => unknown, args: unknown[]) => unknown;

/** Hooks a method of one object, if it has it. A later spy or patch on its class is still called. */
export function around(target: object, name: string, hook: Hook): void {
  if (typeof Reflect.get(target, name) !== 'function') return;
  const own = Object.getOwnPropertyDescriptor(target, name);
  const holder = (
    own ? { [name]: Reflect.get(target, name) as Method } : Object.getPrototypeOf(target)
  ) as Record<string, Method>;
  function hooked(this: unknown, ...args: unknown[]): unknown {
    return hook((given) => (holder[name] as Method).apply(this, given), args);
  }
  Object.defineProperty(target, name, { value: hooked, writable: true, configurable: true });
}
