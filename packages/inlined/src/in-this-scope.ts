import { holdScope } from '@ctx/core/adapter';

/** A function is bound to the current scope. Any other argument comes back as it is. */
export function inThisScope(argument: unknown): unknown {
  return typeof argument === 'function' ? holdScope().bind(argument as () => unknown) : argument;
}
