import { fieldList } from '../config/field-lists.js';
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
    const unmet = firstUnmet(fields, list());
    if (unmet === undefined || isHandlingRejection()) return;
    throw missingValueError(fields, unmet, 'Nothing was sent. ');
  };
}
