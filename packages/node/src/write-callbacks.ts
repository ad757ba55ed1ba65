import { holdScope } from '@ctx/core/adapter';
import type { Method } from './patch.js';

const wrappers = new WeakMap<Method<unknown>, Method<unknown>>();

/** A write that has to wait is called back by whatever it waited for, such as another request's. */
export function callWritersBack(stream: object): void {
  const writable = stream as Record<'write' | 'end', Method<unknown>>;
  writable.write = wrappers.get(writable.write) ?? inWritersScope(writable.write);
  writable.end = wrappers.get(writable.end) ?? inWritersScope(writable.end);
}

function inWritersScope(write: Method<unknown>): Method<unknown> {
  function wrapper(this: unknown, ...args: unknown[]): unknown {
    const callback = args.at(-1);
    if (typeof callback === 'function')
      args[args.length - 1] = holdScope().bind(callback as Method<unknown>);
    return write.apply(this, args);
  }
  wrappers.set(write, wrapper).set(wrapper, wrapper);
  return wrapper;
}
