import { MetadataContext } from '@ctx/core';
import type { Rule } from './rule.js';

/** Names each rule that reads a header which `trust` has removed by then. */
export function deadRuleWarnings(
  rules: readonly Rule[],
  trust: boolean | readonly string[],
): Set<string> {
  if (trust === true) return new Set();
  const has = (names: Iterable<string>, name: string) =>
    [...names].some((one) => one.toLowerCase() === name.toLowerCase());
  const fields = MetadataContext.metadataFields();
  const dead = rules.filter(
    ({ from, name = '' }) => from === 'header' && has(fields, name) && !has(trust || [], name),
  );
  return new Set(
    dead.map(
      ({ field, name }) =>
        `the rule for "${field}" never finds the header "${name}", which is an untrusted field ` +
        `and removed first. Add ${name} to trust, or read another header.`,
    ),
  );
}
