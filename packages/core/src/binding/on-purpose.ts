import { knownSettings } from '../config/in-force.js';
import { currentScope, newScope, storage, type Scope } from '../context/scope.js';

type Marker = Scope & { carried?: true };

/**
 * Runs `capture` in the current scope, marked so that `checkLeaks` does not suspect what it starts.
 * The mark is a closed scope, which every read passes over.
 */
export function onPurpose<T>(capture: () => T): T {
  const parent = currentScope();
  if (!parent || !knownSettings().checkLeaks) return capture();
  const marker: Marker = { ...newScope(undefined), closed: true, parent, carried: true };
  return storage.run(marker, capture);
}

export function isMarkedOnPurpose(): boolean {
  let scope: Marker | undefined = storage.getStore();
  while (scope?.closed && !scope.carried) scope = scope.parent;
  return scope?.carried === true;
}
