// The options trust, required and echo each name some of the fields.
import { kindOf } from '../base/describe.js';
import { ConfigurationError } from '../base/errors.js';
import { areSame } from '../base/lists.js';
import { parseFieldNames } from '../fields/field-names.js';
import { layoutOf, positionOf, type Layout } from '../fields/fields.js';
import { settings } from './in-force.js';
import { judgeOption } from './likely-mistakes.js';

const EXPECTED = {
  trust: 'true, false or a list of fields',
  required: "a list of fields, such as ['tenant-id']",
  echo: 'a list of fields',
};

export interface FieldList {
  /** The configured fields. */
  readonly layout: Layout;
  readonly listed: Layout;
  /** The configured fields that are not listed, in lower case. */
  readonly others: Layout;
}

/** Checks `list` now. The function that it gives follows the configured fields, which may change. */
export function fieldList(
  option: keyof typeof EXPECTED,
  list: unknown,
  source = `The option ${option}`,
): () => FieldList {
  if (!Array.isArray(list)) {
    throw new ConfigurationError(`${source} must be ${EXPECTED[option]}, not ${kindOf(list)}.`);
  }
  const names = parseFieldNames(list, source);
  const listed = layoutOf(names);
  let known: FieldList | undefined;
  return () => {
    const { layout } = settings();
    if (known?.layout === layout) return known;
    const others = layout.names.filter((name) => positionOf(listed, name) === undefined);
    known = { layout, listed, others: layoutOf(others.map((name) => name.toLowerCase())) };
    judgeOption(option, names, layout);
    return known;
  };
}

/** For an option that is a function. It mostly gives the same list again, which needs no new check. */
export function resultReader(option: keyof typeof EXPECTED): (result: unknown) => FieldList {
  let last: { list: () => FieldList; result: readonly unknown[] } | undefined;
  return (result) => {
    if (!last || !Array.isArray(result) || !areSame(last.result, result)) {
      const list = fieldList(option, result, `The result of the ${option} function`);
      last = { list, result: [...(result as unknown[])] };
    }
    return last.list();
  };
}
