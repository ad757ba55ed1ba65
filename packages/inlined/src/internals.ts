import { ConfigurationError } from '@ctx/core';

/** The members of one kind of object that an adapter relies on, though they are not public. */
export interface Internals {
  /** The adapter, such as `@ctx/nest`. */
  readonly adapter: string;
  /** The object and its package, such as `HttpService of @nestjs/axios`. */
  readonly of: string;
  readonly members: readonly string[];
  /** What happens without one of them, such as `its calls carry no context`. */
  readonly otherwise: string;
  /** Set it where going on could give a request the wrong context. The check then throws. */
  readonly isVital?: boolean;
}

const warned = new Set<string>();

/**
 * Whether `target` has all of the members, as its own or inherited. A missing one is only a
 * warning, given once, because `target` may be a test's double.
 */
export function hasInternals(target: unknown, internals: Internals): boolean {
  const missing = internals.members.find((member) => !(member in Object(target)));
  if (missing === undefined) return true;
  const { adapter, of, otherwise, isVital } = internals;
  const message =
    `${adapter} relies on the member "${missing}" of ${of}, which is missing, so ${otherwise}. ` +
    `Install a version from the peer ranges of ${adapter}, or update ${adapter}.`;
  if (isVital) throw new ConfigurationError(message);
  if (warned.has(message)) return false;
  warned.add(message);
  process.emitWarning(`${message} If the object is a test double, you can ignore this.`, {
    type: 'MetadataContextWarning',
    code: 'CTX_MISSING_INTERNAL',
  });
  return false;
}
