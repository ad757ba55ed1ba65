import { configure, MetadataContext, type Configuration, type Problem } from '@ctx/core';
import { afterAll, beforeAll, beforeEach, onTestFinished } from 'vitest';

/** One field has capitals, so that every suite checks the configured spelling. */
export const FIELDS = ['tenant-id', 'processes', 'AB-Variant'];

/** Configures `FIELDS` for the enclosing suite. Gives the problems reported in the running test. */
export function useFields(): Problem[] {
  const problems: Problem[] = [];
  let undo: Disposable;
  beforeAll(() => {
    undo = configure({ fields: FIELDS, onProblem: (problem) => problems.push(problem) });
  });
  beforeEach(() => {
    problems.length = 0;
  });
  afterAll(() => undo[Symbol.dispose]());
  return problems;
}

/** Configures the process until the running test ends. */
export function withConfiguration(configuration: Configuration): void {
  const undo = configure(configuration);
  onTestFinished(() => undo.close());
}

/** The fields of the current context that have values. */
export function seen(): Record<string, string[]> {
  const fields = Object.entries(MetadataContext.detachedCurrent());
  return Object.fromEntries(fields.filter(([, values]) => values.length > 0));
}

/** Like a connection pool: every callback runs in the context of another tenant, who opened it. */
export function sharedQueue(): (callback: () => void) => void {
  const waiting: (() => void)[] = [];
  const timer = MetadataContext.run({ 'tenant-id': 'pool-opener' }, () =>
    setInterval(() => waiting.splice(0).forEach((callback) => callback()), 2),
  );
  onTestFinished(() => clearInterval(timer));
  return (callback) => void waiting.push(callback);
}
