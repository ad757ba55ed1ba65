/** `original` with `changes`. What it inherits, such as a class's getters, can still be read. */
export function copyOf(original: object, changes?: object): object {
  const copy: object = Object.assign({}, original, changes);
  if (Object.getPrototypeOf(original) === Object.prototype) return copy;
  // A class's getter may need the object itself, for its private fields.
  const inherited = new Proxy(original, { get: (_, name): unknown => Reflect.get(original, name) });
  return Object.setPrototypeOf(copy, inherited) as object;
}
