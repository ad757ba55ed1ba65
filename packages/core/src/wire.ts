import { joinDistinct, positionOf, textOf, type Fields, type Layout } from './fields.js';
import { describeLimit, longestHeader, sizeOf, type Limits } from './limits.js';
import { report } from './problems.js';
import { settings } from './settings.js';
import { UNSENDABLE } from './values.js';

/** How one transport turns what its headers hold into text. */
export interface Transport {
  /** One header, before it is split on commas. */
  readHeader(header: string | Uint8Array, field: string): string;
  /** One value, after. */
  readValue(part: string): string;
}

/** What to do about a field that is past a limit; if this returns, the field is left out. */
export type OverLimit = (field: string, message: string) => void;

/** One value of visible ASCII, which needs no decoding, trimming or splitting. */
const PLAIN = /^[!-+\--~]+$/;

export const reportOverLimit: OverLimit = (field, message) => {
  report({ code: 'CTX_LIMIT_EXCEEDED', field, message: `${message} It was left out.` });
};

export function reportInvalid(field: string, reason: string): void {
  const message = `A value of the metadata field "${field}" ${reason}. It was left out.`;
  report({ code: 'CTX_INVALID_VALUE', field, message });
}

/** The configured fields of incoming headers, in any letter case. */
export function readFields(
  headers: object | null | undefined,
  transport: Transport,
  overLimit: OverLimit,
): Fields {
  const { layout, limits } = settings();
  const found = findHeaders(headers ?? {}, layout);
  let bytes = 0;
  const texts = layout.names.map((name, position) => {
    const header = found[position];
    if (header === undefined) return '';
    let passed: keyof Limits = 'contextBytes';
    if (lengthOf(header) <= longestHeader(limits)) {
      const text = readValues(joinHeaders(header, transport, name), transport, name, limits);
      if (text === undefined) passed = 'valuesPerField';
      else {
        const size = sizeOf(name, text);
        if (bytes + size <= limits.contextBytes) {
          bytes += size;
          return text;
        }
      }
    }
    overLimit(name, `The metadata field "${name}" ${describeLimit(passed, limits)}.`);
    return '';
  });
  return { layout, texts };
}

/** What `headers` holds under each name of `layout`, all spellings together. */
export function findHeaders(headers: object, layout: Layout): unknown[] {
  const found: unknown[] = [];
  for (const key of Object.keys(headers)) {
    const position = positionOf(layout, key);
    if (position === undefined) continue;
    const header = (headers as Record<string, unknown>)[key];
    found[position] = found[position] === undefined ? header : [found[position], header].flat();
  }
  return found;
}

// kafkajs puts null and, for a key such as `constructor`, inherited values among the headers.
export function isHeader(header: unknown): header is string | Uint8Array {
  return typeof header === 'string' || ArrayBuffer.isView(header);
}

function lengthOf(header: unknown): number {
  if (Array.isArray(header))
    return header.reduce((sum: number, one) => sum + lengthOf(one) + 1, -1);
  return isHeader(header) ? header.length : 0;
}

export function joinHeaders(header: unknown, transport: Transport, field: string): string {
  if (Array.isArray(header)) return header.map((one) => joinHeaders(one, transport, field)).join();
  return isHeader(header) ? transport.readHeader(header, field) : '';
}

/** The text of a field, or undefined when it has too many values. */
function readValues(
  joined: string,
  transport: Transport,
  field: string,
  limits: Limits,
): string | undefined {
  if (PLAIN.test(joined)) return joined;
  const values = new Set<string>();
  let invalid = false;
  for (const part of joined.split(',')) {
    // Decode first: trim() would take the byte 0xA0 off the end of a UTF-8 character.
    const value = transport.readValue(part).trim();
    if (UNSENDABLE.test(value)) invalid = true;
    else if (value !== '' && values.add(value).size > limits.valuesPerField) return undefined;
  }
  if (invalid) reportInvalid(field, 'has a control character');
  return joinDistinct(values);
}

/** The texts of the configured fields, in the order of `layout`. Other keys stay in the process. */
export function textsToSend(fields: Fields, layout: Layout): readonly string[] {
  return fields.layout === layout ? fields.texts : layout.names.map((name) => textOf(fields, name));
}

/** Removes the headers that are called `name` in any letter case. */
export function deleteHeader(headers: object, name: string): void {
  for (const key of Object.keys(headers)) {
    if (key.length === name.length && key.toLowerCase() === name.toLowerCase()) {
      delete (headers as Record<string, unknown>)[key];
    }
  }
}
