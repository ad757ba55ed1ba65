import { quote } from '../base/describe.js';
import { ConfigurationError, InvalidMetadataError } from '../base/errors.js';

/** The characters that a value may have. */
export type Charset = 'unicode' | 'latin1' | 'ascii';

/** Control characters, and halves of surrogate pairs, which UTF-8 cannot carry. */
const UNSENDABLE = /[\p{Cc}\p{Cs}]/u;
export const NOT_ASCII: RegExp = /[^ -~]/;
export const NOT_LATIN1: RegExp = /[\u0100-\uffff]/;
const OUTSIDE = { unicode: undefined, latin1: NOT_LATIN1, ascii: NOT_ASCII };

export function parseCharset(charset: unknown, source: string): Charset {
  if (typeof charset === 'string' && Object.hasOwn(OUTSIDE, charset)) return charset as Charset;
  throw new ConfigurationError(
    `${source} must be unicode, latin1 or ascii, not ${quote(charset)}.`,
  );
}

/** What keeps `value` from travelling, if anything does. */
export function flawOf(value: string, charset: Charset): string | undefined {
  if (UNSENDABLE.test(value)) return 'a control character or broken Unicode';
  return OUTSIDE[charset]?.test(value) ? `a character outside the charset ${charset}` : undefined;
}

export function invalidField(key: string, reason: string): InvalidMetadataError {
  return new InvalidMetadataError(`The metadata field ${quote(key)} ${reason}.`);
}
