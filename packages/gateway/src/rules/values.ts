import { InvalidMetadataError, MetadataContext } from '@ctx/core';
import { wireName } from '../http/hosts.js';
import type { Rule } from './rule.js';

/** A rule found something that cannot be its field's value. The request itself is clear. */
export class Unusable extends Error {}

interface AbsenceParts {
  /** The field's `default`. */
  fallback: string | undefined;
  isRequired: boolean;
  /** Why a value that the request has was left out. */
  cause?: string;
  /** For when the request cannot go on without the value. `hint` ends the message. */
  refusal(hint: string): Error;
}

/** A field's rules gave no value, and no value from elsewhere may stand in for theirs. */
export class Absence {
  readonly parts: AbsenceParts;

  constructor(parts: AbsenceParts) {
    this.parts = parts;
  }
}

/** What the rules of one field make of a request. With undefined, the field stays as it is. */
export type Outcome = string | Absence | undefined;

const PLAIN = /^[ -+\--~]{1,200}$/;

/** Throws `Unusable` for a value that no context can hold. */
export function usable(field: string, value: string): string {
  try {
    if (!PLAIN.test(value)) MetadataContext.run({ [field]: value }, () => {});
    return value;
  } catch (error) {
    throw error instanceof InvalidMetadataError ? new Unusable(error.message) : error;
  }
}

type Table = Readonly<Record<string, string>>;

// Thousands of routes may share a map of thousands of tenants.
const lookups = { host: new WeakMap<Table, Map<string, string>>(), other: new WeakMap() };

function lookupOf(map: Table, isHost: boolean): Map<string, string> {
  const made: typeof lookups.host = lookups[isHost ? 'host' : 'other'];
  // An editor may save "ü" as two code points, where a browser sends one.
  const keyOf = isHost ? wireName : (key: string) => key.normalize();
  const lookup = made.get(map) ?? new Map(Object.entries(map).map(([key, to]) => [keyOf(key), to]));
  // Only a frozen map is sure to be the same the next time.
  if (Object.isFrozen(map)) made.set(map, lookup);
  return lookup;
}

/** Turns the text that a rule found into its value. `check` sees it before it is trimmed. */
export type Refine = (
  text: string | undefined,
  check?: (part: string) => void,
) => string | undefined;

/** Applies a rule's `regex` and `map`. */
export function refinerOf(rule: Rule): Refine {
  const given = rule.regex === undefined ? undefined : new RegExp(rule.regex);
  // With g or y, a regex would remember where it stopped in the request before.
  const regex = given && new RegExp(given, given.flags.replace(/[gy]/g, ''));
  const map = rule.map && lookupOf(rule.map, rule.from === 'host');
  return (value, check) => {
    if (regex && value !== undefined) {
      const match = regex.exec(value);
      value = match?.find((group, at) => group !== undefined && (at > 0 || match.length === 1));
    }
    if (value !== undefined) check?.(value);
    value = value?.trim() || undefined;
    return map && value !== undefined ? (map.get(value) ?? map.get(value.normalize())) : value;
  };
}
