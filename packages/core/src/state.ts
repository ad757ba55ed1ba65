import { AsyncLocalStorage } from 'node:async_hooks';
import type { ConfigurationLayer } from './configuration.js';
import type { Scope } from './scope.js';

/**
 * Shared by every copy of this package in a process, of any version. These shapes, `Scope` and
 * `Fields` are therefore a contract between releases: add to them, and change nothing.
 */
interface State {
  readonly storage: AsyncLocalStorage<Scope | undefined>;
  /** Replaced on each `configure()`, so that its identity tells a cache when it is stale. */
  layers: readonly ConfigurationLayer[];
  readonly warned: Set<string>;
}

const registry = globalThis as Record<symbol, State | undefined>;

export const state: State = (registry[Symbol.for('@ctx/core')] ??= {
  storage: new AsyncLocalStorage(),
  layers: [],
  warned: new Set(),
});

/**
 * Makes `instanceof type` accept instances from other copies of its package, such as the other build.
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
