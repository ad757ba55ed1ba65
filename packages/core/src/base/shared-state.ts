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
  /** Orders scopes by age. Absent at first if an older copy made this object. */
  scopesOpened?: number;
  /** Called at each read, write or send of the context, while `checkIsolation` runs. */
  onUse?: (() => void) | undefined;
}

const registry = globalThis as Record<symbol, State | undefined>;

export const state: State = (registry[Symbol.for('@ctx/core')] ??= {
  storage: new AsyncLocalStorage(),
  layers: [],
  warned: new Set(),
});
