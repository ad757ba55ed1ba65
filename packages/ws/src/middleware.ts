import { PropagatedContext } from '@ctx/core';
import { holdLayer } from '@ctx/core/adapter';

type Method = (...args: unknown[]) => unknown;

/**
 * What follows a middleware of `use()` starts in its scope, wherever it calls `next` from.
 *
 * @param method The method of `owner` that runs the middleware in its member `list`.
 */
export function guardMiddleware(owner: object, method: string, list: string): void {
  const run = Reflect.get(owner, method) as Method;
  Reflect.set(owner, method, (...args: unknown[]) => {
    const all = Reflect.get(owner, list) as Method[];
    if (all.length === 0 || !PropagatedContext.exists()) return run.apply(owner, args);
    return run.apply(Object.create(owner, { [list]: { value: all.map(guarded) } }), args);
  });
}

function guarded(middleware: Method): Method {
  return (...args) => {
    const next = args.pop() as Method;
    const layer = holdLayer();
    return middleware(...args, (error: unknown) => layer.next(() => next(error)));
  };
}
