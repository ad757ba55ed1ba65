/**
 * Makes `instanceof type` accept instances from other copies of its package, such as the other build.
 *
 * Not a starting point for an adapter: it is needed only for a class that your package exports,
 * such as an error.
 *
 * @example class UpstreamError extends Error { static { shareAcrossCopies(this, 'UpstreamError'); } }
 */
export function shareAcrossCopies(type: { prototype: object }, name: string): void {
  const brand = Symbol.for(`@ctx/core/${name}`);
  Object.defineProperty(type.prototype, brand, { value: true });
  Object.defineProperty(type, Symbol.hasInstance, {
    value(this: unknown, candidate: unknown): boolean {
      if (this !== type) return Function.prototype[Symbol.hasInstance].call(this, candidate);
      return (candidate as Record<symbol, unknown> | null | undefined)?.[brand] === true;
    },
  });
}
