import type { Rule } from './rule.js';

/** The fields, in lower case, that some rule takes from a token. */
export function jwtFields(lists: Iterable<readonly Rule[]>): Set<string> {
  const rules = [...lists].flat().filter((rule) => rule.from === 'jwt');
  return new Set(rules.map((rule) => rule.field.toLowerCase()));
}

/** The upstream cannot tell a verified value from one that the caller chose, so none may be both. */
export function ruleConflict({ field, from }: Rule, verified: Set<string>): string | undefined {
  if (from === 'jwt' || !verified.has(field.toLowerCase())) return undefined;
  return (
    `"${field}" has a jwt rule, so it may have no ${from} rule: a caller could choose its value ` +
    'without a token. Remove this rule, or give it another field.'
  );
}

export function trustConflict(
  trust: boolean | readonly string[] | undefined,
  verified: Set<string>,
): string | undefined {
  const trusted = trust === true ? [...verified] : [...(trust || [])];
  const field = trusted.find((name) => verified.has(name.toLowerCase()));
  if (field === undefined) return undefined;
  return (
    `"${field}" has a jwt rule, so it may not be trusted: a caller could send it without a ` +
    'token. List only other fields in trust.'
  );
}
