import { synchronous } from '../base/option-checks.js';
import { fieldList, resultReader, type FieldList } from '../config/field-lists.js';
import { textOf, type Fields } from '../fields/fields.js';
import type { FieldName } from '../fields/keys.js';

/** The fields that must have exactly one value, or a function that lists them for each `Subject`. */
export type RequiredFields<Subject> =
  readonly FieldName[] | ((subject: Subject) => readonly FieldName[]);

/** Gives the first required field that has no value in `fields`, or has several. */
export type FindUnmet<Subject> = (fields: Fields, subject: Subject) => string | undefined;

/** The one meaning of the option `required`, for servers, clients, producers and consumers. */
export function unmetFinder<Subject>(required: RequiredFields<Subject>): FindUnmet<Subject> {
  if (typeof required !== 'function') {
    const list = fieldList('required', required);
    return (fields) => firstUnmet(fields, list());
  }
  const read = resultReader('required');
  return (fields, subject) => firstUnmet(fields, read(synchronous(required(subject), 'required')));
}

export function firstUnmet(fields: Fields, { listed }: FieldList): string | undefined {
  for (const name of listed.names) {
    const text = textOf(fields, name);
    if (text === '' || text.includes(',')) return name;
  }
  return undefined;
}
