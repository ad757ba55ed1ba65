import { closeable, type Closeable } from './closeable.js';
import { state } from './shared-state.js';

/** Calls `listener` at each read, write or send of the context, until the result is closed. */
export function listenToUses(listener: () => void): Closeable {
  const listeners = (state.useListeners ??= new Set());
  listeners.add(listener);
  return closeable(() => {
    if (listeners.delete(listener) && listeners.size === 0) state.useListeners = undefined;
  });
}
