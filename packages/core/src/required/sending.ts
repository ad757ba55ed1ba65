import { fieldList } from '../config/field-lists.js';
import { reportOnce } from '../config/on-problem.js';
import { missingValueError } from '../context/missing-value.js';
import type { Fields } from '../fields/fields.js';
import type { FieldName } from '../fields/keys.js';
import { isHandlingRejection } from './message-inbound.js';
import { firstUnmet } from './required-fields.js';

/** `required` for a client or a producer: gives a function that throws if `fields` may not be sent. */
export function sendingCheck(
  required: readonly FieldName[] | undefined,
): ((fields: Fields) => void) | undefined {
  if (required === undefined) return undefined;
  const list = fieldList('required', required);
  return (fields) => {
    const current = list();
    const unmet = firstUnmet(fields, current);
    if (unmet !== undefined && !isHandlingRejection()) {
      throw missingValueError(fields, unmet, 'Nothing was sent. ');
    }
    if (required[0] !== undefined && current.layout.names.length === 0) tellOfNoFields(required[0]);
  };
}

/** A server may require a value that stays in its process, but a sender means to send it. */
function tellOfNoFields(field: string): void {
  reportOnce('required with no fields', {
    code: 'CTX_UNKNOWN_FIELD',
    field,
    message:
      `A client or producer requires "${field}", but no fields are configured, so it is not sent. ` +
      'Add it to METADATA_FIELDS.',
  });
}
