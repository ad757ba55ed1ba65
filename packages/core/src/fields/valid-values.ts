import { quote } from '../base/describe.js';
import { InvalidMetadataError } from '../base/errors.js';

/** Control characters, and halves of surrogate pairs, which UTF-8 cannot carry. */
export const UNSENDABLE: RegExp = /[\p{Cc}\p{Cs}]/u;

export function invalidField(key: string, reason: string): InvalidMetadataError {
  return new InvalidMetadataError(`The metadata field ${quote(key)} ${reason}.`);
}
