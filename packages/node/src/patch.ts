import type { Closeable } from '@ctx/core';
import { syncBuiltinESMExports } from 'node:module';

export type Method<This> = (this: This, ...args: unknown[]) => unknown;
export type Undo = () => void;

type Around<This> = (original: Method<This>, self: This, args: unknown[]) => unknown;
type Before<This> = (self: This, args: unknown[]) => void;

/** Has `around` stand in for a function of Node's, which it gets with the call's `this` and arguments. */
export function patch<This>(owner: object, name: string, around: Around<This>): Undo {
  return replace(owner, name, { around });
}

/**
 * Has `before` called first, which leaves one frame on the stack where `patch` leaves two. Proxy
 * agents look for `node:https` among the last ten, and speak plain HTTP if they miss it.
 */
export function precede<This>(owner: object, name: string, before: Before<This>): Undo {
  return replace(owner, name, { before });
}

function replace<This>(
  owner: object,
  name: string,
  { before, around }: { before?: Before<This>; around?: Around<This> },
): Undo {
  const members = owner as Record<string, Method<This>>;
  const own = Object.hasOwn(owner, name) ? members[name] : undefined;
  const parent = Object.getPrototypeOf(owner) as typeof members;
  let active = true;
  function patched(this: This, ...args: unknown[]): unknown {
    // An inherited one is looked up each time, as another library may yet replace it.
    const original = own ?? (parent[name] as Method<This>);
    if (active) before?.(this, args);
    return active && around ? around(original, this, args) : original.apply(this, args);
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
