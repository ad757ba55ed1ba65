import { closeable, type Closeable } from './closeable.js';
import { state } from './shared-state.js';

/** The listeners hang on the hook, so that all copies of this package share them. */
type Hook = (() => void) & { listeners: Set<() => void> };

function newHook(): Hook {
  const listeners = new Set<() => void>();
  function tellListeners(): void {
    for (const listener of listeners) listener();
  }
  return Object.assign(tellListeners, { listeners });
}

/** Calls `listener` at each read, write or send of the context, until the result is closed. */
export function listenToUses(listener: () => void): Closeable {
  const { listeners } = (state.onUse ??= newHook()) as Hook;
  listeners.add(listener);
  return closeable(() => {
    if (listeners.delete(listener) && listeners.size === 0) state.onUse = undefined;
  });
}
