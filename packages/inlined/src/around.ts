type Method = (...args: unknown[]) => unknown;
type Hook = (call: (args: unknown[]) => unknown, args: unknown[], self: object) => unknown;

/** Has `hook` called in place of a method, if `target` has it. A later patch of its class still runs. */
export function around(target: object, name: string, hook: Hook): void {
  const method: unknown = Reflect.get(target, name);
  if (typeof method !== 'function') return;
  const holder = (
    Object.hasOwn(target, name) ? { [name]: method } : Object.getPrototypeOf(target)
  ) as Record<string, Method>;
  // A proxy keeps the method's name and length, and a spy's record.
  const value = new Proxy(method, {
    apply: (_, self: object, args) =>
      hook((given) => (holder[name] as Method).apply(self, given), args, self),
  });
  Object.defineProperty(target, name, { value, writable: true, configurable: true });
}
