import type { Closeable } from '@ctx/core';
import { syncBuiltinESMExports } from 'node:module';

export type Method<This> = (this: This, ...args: unknown[]) => unknown;
export type Undo = () => void;

/** Has `around` stand in for a function of Node's, which it gets with the call's `this` and arguments. */
export function patch<This>(
  owner: object,
  name: string,
  around: (original: Method<This>, self: This, args: unknown[]) => unknown,
): Undo {
  const members = owner as Record<string, Method<This>>;
  const own = Object.hasOwn(owner, name) ? members[name] : undefined;
  const parent = Object.getPrototypeOf(owner) as typeof members;
  let active = true;
  function patched(this: This, ...args: unknown[]): unknown {
    // An inherited one is looked up each time, as another library may yet replace it.
    const original = own ?? (parent[name] as Method<This>);
    return active ? around(original, this, args) : original.apply(this, args);
  }
  const replaced = members[name] as Method<This>;
  for (const key of ['name', 'length', ...Object.getOwnPropertySymbols(replaced)]) {
    Object.defineProperty(patched, key, { value: Reflect.get(replaced, key), configurable: true });
  }
  members[name] = patched;
  return () => {
    active = false;
    // Under another library's patch ours stays, and only passes calls on.
    if (members[name] !== patched) return;
    if (own) members[name] = own;
    else delete members[name];
  };
}

/** Shows the patches to `import { request } from 'node:http'`, and gives what undoes them all. */
export function applied(patches: Undo[]): Closeable {
  syncBuiltinESMExports();
  function close(): void {
    for (const undo of patches.splice(0).reverse()) undo();
    syncBuiltinESMExports();
  }
  return { close, [Symbol.dispose]: close };
}
