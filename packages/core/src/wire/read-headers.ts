import { settings } from '../config/in-force.js';
import { report } from '../config/on-problem.js';
import { valuesOf, type Fields } from '../fields/fields.js';
import { describeLimit, longestHeader, sizeOf, type Limits } from '../fields/limits.js';
import { flawOf, type Charset } from '../fields/valid-values.js';
import { reportInvalid } from './flawed-values.js';
import { findHeaders, isHeader } from './header-objects.js';
import { joinShortAscii } from './short-ascii.js';

/** How one transport turns what its headers hold into text. */
export interface Transport {
  /** One header that is not a string yet, before it is split on commas. */
  readBytes(header: Uint8Array, field: string): string;
  /** One value, after. */
  readValue(part: string): string;
}

/** What to do about a field that is past a limit; if this returns, the field is left out. */
export type OverLimit = (field: string, message: string) => void;

const COMMA = 0x2c;
const FEW = 8;

export const reportOverLimit: OverLimit = (field, message) => {
  report({ code: 'CTX_LIMIT_EXCEEDED', field, message: `${message} It was left out.` });
};

/** The configured fields of incoming headers, in any letter case. */
export function readFields(
  headers: object | null | undefined,
  transport: Transport,
  overLimit: OverLimit,
): Fields {
  const { layout, limits, charset } = settings();
  const { names } = layout;
  // Each header is replaced by its text in turn.
  const texts = findHeaders(headers ?? {}, layout);
  let room = limits.contextBytes;
  let ascii = true;
  for (let position = 0; position < names.length; position++) {
    const name = names[position] as string;
    const header = texts[position];
    texts[position] = '';
    if (header === undefined) continue;
    const length = lengthOf(header);
    if (length > longestHeader(limits)) {
      overLimit(name, pastLimit(name, 'contextBytes', limits));
      continue;
    }
    const joined =
      typeof header === 'string'
        ? header
        : (joinShortAscii(header, length) ?? joinHeaders(header, transport, name));
    const ready = isReady(joined, limits);
    const text = ready ? joined : readValues(joined, transport, name, limits, charset);
    const size = ready ? name.length + joined.length : sizeOf(name, text ?? '');
    if (text === undefined || size > room) {
      overLimit(name, pastLimit(name, text ? 'contextBytes' : 'valuesPerField', limits));
      continue;
    }
    texts[position] = text;
    room -= size;
    ascii &&= ready;
  }
  return { layout, texts: texts as string[], ascii, received: texts as string[] };
}

function pastLimit(name: string, limit: keyof Limits, limits: Limits): string {
  return `The metadata field "${name}" ${describeLimit(limit, limits)}.`;
}

function lengthOf(header: unknown): number {
  if (!Array.isArray(header)) return isHeader(header) ? header.length : 0;
  let length = header.length - 1;
  for (const one of header) if (isHeader(one)) length += one.length;
  return length;
}

function joinHeaders(header: unknown, transport: Transport, field: string): string {
  const parts = (Array.isArray(header) ? header : [header]).filter(isHeader);
  return parts
    .map((one) => (typeof one === 'string' ? one : transport.readBytes(one, field)))
    .join();
}

/**
 * True for what most headers are: distinct values of visible ASCII between single commas,
 * which is already the text that `readValues` would make of them.
 */
function isReady(joined: string, limits: Limits): boolean {
  let start = 0;
  let count = 1;
  // One bit for each value's length: values of different lengths need no comparing, which saves a
  // tenth of a hop's instructions.
  let lengths = 0;
  let mayRepeat = false;
  for (let at = 0; at < joined.length; at++) {
    const code = joined.charCodeAt(at);
    if (code > COMMA && code < 0x7f) continue;
    if (code <= 0x20 || code >= 0x7f) return false;
    if (code !== COMMA) continue;
    if (at === start || ++count > limits.valuesPerField) return false;
    mayRepeat ||= (lengths & (1 << (at - start))) !== 0;
    lengths |= 1 << (at - start);
    start = at + 1;
  }
  if (start === joined.length) return false;
  if (!mayRepeat && (lengths & (1 << (joined.length - start))) === 0) return true;
  const values = valuesOf(joined);
  if (count > FEW) return new Set(values).size === count;
  return values.every((value, position) => values.indexOf(value) === position);
}

/** The text of a field, or undefined when it has too many values. */
function readValues(
  joined: string,
  transport: Transport,
  field: string,
  limits: Limits,
  charset: Charset,
): string | undefined {
  const values = new Set<string>();
  let invalid: string | undefined;
  for (const part of valuesOf(joined)) {
    // Decode first: trim() would take the byte 0xA0 off the end of a UTF-8 character.
    const value = transport.readValue(part).trim();
    const flaw = flawOf(value, charset);
    if (flaw) invalid = flaw;
    else if (value !== '' && values.add(value).size > limits.valuesPerField) return undefined;
  }
  if (invalid) reportInvalid(field, `has ${invalid}`);
  return [...values].join();
}
