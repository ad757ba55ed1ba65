import { kindOf } from '../base/describe.js';
import { ConfigurationError } from '../base/errors.js';
import { areSame } from '../base/lists.js';
import { synchronous } from '../base/option-checks.js';
import { settings } from '../config/in-force.js';
import { judgeOption } from '../config/likely-mistakes.js';
import { parseFieldNames } from '../fields/field-names.js';
import { textOf, type Fields, type Layout } from '../fields/fields.js';
import type { FieldName } from '../fields/keys.js';

/** The fields that must have exactly one value, or a function that lists them for each `Subject`. */
export type RequiredFields<Subject> =
  readonly FieldName[] | ((subject: Subject) => readonly FieldName[]);

/** Gives the first required field that has no value in `fields`, or has several. */
export type FindUnmet<Subject> = (fields: Fields, subject: Subject) => string | undefined;

/** The one meaning of the option `required`, for servers, clients, producers and consumers. */
export function unmetFinder<Subject>(required: RequiredFields<Subject>): FindUnmet<Subject> {
  if (typeof required !== 'function') return listFinder(required, 'The option required');
  let last: { list: readonly string[]; find: FindUnmet<void> } | undefined;
  return (fields, subject) => {
    const list = synchronous(required(subject), 'required');
    if (!last || !Array.isArray(list) || !areSame(last.list, list)) {
      last = { find: listFinder(list, 'The result of the required function'), list: [...list] };
    }
    return last.find(fields);
  };
}

export function listFinder(list: unknown, source: string): (fields: Fields) => string | undefined {
  if (!Array.isArray(list)) {
    throw new ConfigurationError(
      `${source} must be a list of fields, such as ['tenant-id'], not ${kindOf(list)}.`,
    );
  }
  const names = parseFieldNames(list, source);
  let judged: Layout | undefined;
  return (fields) => {
    const { layout } = settings();
    if (judged !== layout) judgeOption('required', names, (judged = layout));
    for (const name of names) {
      const text = textOf(fields, name);
      if (text === '' || text.includes(',')) return name;
    }
    return undefined;
  };
}
