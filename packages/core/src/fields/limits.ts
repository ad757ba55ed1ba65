import { ConfigurationError, InvalidMetadataError } from '../base/errors.js';
import { checkOptionNames } from '../base/option-checks.js';
import { type Fields } from './fields.js';
import { invalidField } from './valid-values.js';

export interface Limits {
  /** Distinct values in one field. Default: 64. */
  readonly valuesPerField: number;
  /** UTF-8 bytes of the names and comma-joined values of all fields with values. Default: 8192. */
  readonly contextBytes: number;
}

export const DEFAULT_LIMITS: Limits = { valuesPerField: 64, contextBytes: 8192 };

export function parseLimits(limits: Partial<Limits>): Partial<Limits> {
  checkOptionNames(limits, Object.keys(DEFAULT_LIMITS), 'limits');
  const given = Object.entries<number | undefined>(limits).filter(([, max]) => max !== undefined);
  for (const [name, max] of given) {
    if (!Number.isSafeInteger(max) || Number(max) < 1) {
      throw new ConfigurationError(`limits.${name} must be a whole number of at least 1.`);
    }
  }
  return Object.fromEntries(given);
}

/** What a field adds to `contextBytes`. */
export function sizeOf(name: string, text: string): number {
  return text === '' ? 0 : Buffer.byteLength(name) + Buffer.byteLength(text);
}

/** The longest header worth parsing. It leaves room for a space after every comma. */
export function longestHeader(limits: Limits): number {
  return 2 * limits.contextBytes;
}

export function describeLimit(limit: keyof Limits, limits: Limits): string {
  const unit = limit === 'valuesPerField' ? 'values a field' : 'bytes a context';
  return `passes the limit of ${limits[limit]} ${unit} (limits.${limit})`;
}

export function overLimitError(
  key: string,
  limit: keyof Limits,
  limits: Limits,
): InvalidMetadataError {
  return invalidField(
    key,
    `${describeLimit(limit, limits)}. Carry less, or raise it with configure()`,
  );
}

export function checkLimits(fields: Fields, limits: Limits): Fields {
  const past = fieldPastLimit(fields, limits);
  if (!past) return fields;
  throw overLimitError(fields.layout.names[past.position] as string, past.limit, limits);
}

/** The field to blame if a limit is passed: one with too many values, or else the largest. */
export function fieldPastLimit(
  fields: Fields,
  limits: Limits,
): { position: number; limit: keyof Limits } | undefined {
  if (isClearlyWithin(fields, limits)) return undefined;
  const crowded = fields.texts.findIndex((text) => countValues(text) > limits.valuesPerField);
  if (crowded >= 0) return { position: crowded, limit: 'valuesPerField' };
  const sizes = fields.texts.map((text, at) => sizeOf(fields.layout.names[at] as string, text));
  if (sizes.reduce((sum, size) => sum + size, 0) <= limits.contextBytes) return undefined;
  const largest = sizes.reduce((one, other) => Math.max(one, other));
  return { position: sizes.indexOf(largest), limit: 'contextBytes' };
}

/** By lengths alone: a character has three bytes at most, and a value with its comma two characters at least. */
function isClearlyWithin({ layout, texts }: Fields, limits: Limits): boolean {
  let characters = 0;
  for (let at = 0; at < texts.length; at++) {
    const { length } = texts[at] as string;
    if (length > 2 * limits.valuesPerField) return false;
    characters += length + (layout.names[at] as string).length;
  }
  return 3 * characters <= limits.contextBytes;
}

function countValues(text: string): number {
  let count = 1;
  for (let at = text.indexOf(','); at >= 0; at = text.indexOf(',', at + 1)) count++;
  return count;
}
