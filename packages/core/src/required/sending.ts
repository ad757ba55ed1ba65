import { missingValueError } from '../context/missing-value.js';
import type { Fields } from '../fields/fields.js';
import type { FieldName } from '../fields/keys.js';
import { isHandlingRejection } from './message-inbound.js';
import { listFinder } from './required-fields.js';

/** `required` for a client or a producer: gives a function that throws if `fields` may not be sent. */
export function sendingCheck(
  required: readonly FieldName[] | undefined,
): ((fields: Fields) => void) | undefined {
  if (required === undefined) return undefined;
  const findUnmet = listFinder(required, 'The option required');
  return (fields) => {
    const unmet = findUnmet(fields);
    if (unmet === undefined || isHandlingRejection()) return;
    throw missingValueError(fields, unmet, 'Nothing was sent. ');
  };
}
