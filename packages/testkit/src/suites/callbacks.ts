import { MetadataContext } from '@ctx/core';
import { expect } from 'vitest';

/** Call it from a callback, with a name for that kind of callback. */
export type Observe = (kind: string) => void;

/** Finds callbacks that run as another tenant than the one they were given for. */
export function watchCallbacks() {
  const called = new Set<string>();
  const wrong = new Set<string>();
  const observer =
    (owner: string | undefined): Observe =>
    (kind) => {
      called.add(kind);
      const tenant = MetadataContext.current().firstValue('tenant-id');
      if (tenant !== undefined && tenant !== owner)
        wrong.add(`${kind} of ${owner} ran as ${tenant}`);
    };
  return {
    as: <T>(id: string, fn: (observe: Observe) => T): T =>
      MetadataContext.run({ 'tenant-id': id }, fn, observer(id)),
    /** For a callback that serves every caller, and so belongs to none. */
    shared: observer(undefined),
    check(kinds: readonly string[]): void {
      expect([...wrong]).toEqual([]);
      expect([...called]).toEqual(expect.arrayContaining([...kinds]));
    },
  };
}
