import { AsyncLocalStorage } from 'node:async_hooks';

/**
 * Shared by every copy of this package in a process, of any version. These shapes, `Scope` and
 * `Fields` are therefore a contract between releases: add to them, and change nothing.
 */
interface State {
  /** Holds the current `Scope`. */
  readonly storage: AsyncLocalStorage<unknown>;
  /** Replaced on each `configure()`, so that its identity tells a cache when it is stale. */
  layers: readonly object[];
  readonly warned: Set<string>;
  /** The notes of the layer guard, once the process has a server. */
  observer?: ScopeObserver;
  /** Called at each read, write or send of the context. Only `checkLeaks` and `checkIsolation` add one. */
  useListeners?: Set<() => void> | undefined;
}

/** Hears what the app does with scopes. */
export interface ScopeObserver {
  /** `outer` is the scope that is current, and `original` the one of which `scope` is a copy. */
  opened(scope: object, outer: object | undefined, original?: object): void;
  /** `added` is about to be written into the context of `scope`. */
  writing(scope: object, added: object): void;
}

const registry = globalThis as Record<symbol, State | undefined>;

export const state: State = (registry[Symbol.for('@ctx/core')] ??= {
  storage: new AsyncLocalStorage(),
  layers: [],
  warned: new Set(),
});
