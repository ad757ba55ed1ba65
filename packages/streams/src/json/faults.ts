import { JsonRecordError } from '../errors.js';

/** Where a record stands in the input. */
export interface Place {
  /** Counted from 1. */
  number: number;
  offset: number;
}

const nameOf = ({ number, offset }: Place) => `Record ${number}, at byte offset ${offset},`;

/** Looks at one of the first two bytes, which show any encoding that JSON is mistakenly sent in. */
export function checkEncoding(byte: number, offset: number): void {
  const fault = (what: string) =>
    new JsonRecordError('CTX_JSON_ENCODING', 0, `The input, from byte offset 0, is ${what}.`);
  if (byte === 0 || (offset === 0 && byte >= 0xfe)) {
    throw fault('UTF-16 or UTF-32. Save or send it as UTF-8');
  }
  if (offset === 0 && byte === 0x1f) throw fault('compressed with gzip. Decompress it first');
}

export function notUtf8(place: Place): JsonRecordError {
  const message = `${nameOf(place)} has bytes that are not UTF-8. Save or send the input as UTF-8.`;
  return new JsonRecordError('CTX_JSON_ENCODING', place.offset, message);
}

export function strayByte(byte: number, offset: number, advice: string): JsonRecordError {
  const shown =
    byte > 0x20 && byte < 0x7f ? `"${String.fromCharCode(byte)}"` : `byte 0x${byte.toString(16)}`;
  const message = `The input has an unexpected ${shown} at byte offset ${offset}. ${advice}`;
  return new JsonRecordError('CTX_JSON_SYNTAX', offset, message);
}

export function arrayCutOff(offset: number): JsonRecordError {
  const message = `The input is cut off at byte offset ${offset}, before the "]" of its array.`;
  return new JsonRecordError('CTX_JSON_CUT_OFF', offset, message);
}

export function cutOff(place: Place, end: number): JsonRecordError {
  const message = `${nameOf(place)} is cut off: the input ends inside it, after ${end} bytes.`;
  return new JsonRecordError('CTX_JSON_CUT_OFF', place.offset, message);
}

export function tooLarge(place: Place, limit: number): JsonRecordError {
  const message = `${nameOf(place)} passes the limit of ${limit} bytes (maxRecordBytes).`;
  return new JsonRecordError('CTX_JSON_TOO_LARGE', place.offset, message);
}

export function tooDeep(place: Place, limit: number): JsonRecordError {
  const message = `${nameOf(place)} is nested deeper than the limit of ${limit} levels (maxDepth).`;
  return new JsonRecordError('CTX_JSON_TOO_DEEP', place.offset, message);
}

/** @param error What `JSON.parse` threw for `text`. Its quotation of the input is left out. */
export function broken(place: Place, text: string, error: unknown): JsonRecordError {
  const { reason, position } = readSyntaxError(error);
  const at = position === undefined ? 0 : Buffer.byteLength(text.slice(0, position));
  const where = at > 0 ? ` at byte offset ${place.offset + at}` : '';
  const message = `${nameOf(place)} is not valid JSON: ${reason}${where}.`;
  return new JsonRecordError('CTX_JSON_SYNTAX', place.offset, message);
}

/**
 * The mistake in the start of a record, if it has one. A line that lacks a bracket or quote seems to
 * go on to a limit or to the end of the input, and neither is then the cause.
 */
export function brokenStart(place: Place, bytes: Buffer): JsonRecordError | undefined {
  const text = bytes.toString();
  try {
    JSON.parse(text);
  } catch (error) {
    const { reason, position = 0 } = readSyntaxError(error);
    if (position < text.length && !reason.includes('end of JSON'))
      return broken(place, text, error);
  }
  return undefined;
}

function readSyntaxError(error: unknown): { reason: string; position?: number } {
  const { message } = error as Error;
  const [, reason, position] = /^([^"]*?)(?: in JSON)? at position (\d+)/.exec(message) ?? [];
  if (reason) return { reason, position: Number(position) };
  const known = /^Unexpected (end of JSON|token '[ -~]')/.exec(message);
  return { reason: known?.[0] ?? 'Unexpected token' };
}
