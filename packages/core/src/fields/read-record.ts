import { isRecord, kindOf } from '../base/describe.js';
import { InvalidMetadataError } from '../base/errors.js';
import { joinDistinct, layoutOf, positionOf, type Fields, type Layout } from './fields.js';
import { checkLimits, overLimitError, type Limits } from './limits.js';
import { mergeTexts } from './merge.js';
import { flawOf, invalidField, type Charset } from './valid-values.js';

/** What the configuration says about a context's data. */
export interface Rules {
  /** The configured fields. */
  readonly layout: Layout;
  readonly limits: Limits;
  readonly charset: Charset;
}

function checkValue(key: string, given: unknown, { limits, charset }: Rules): string {
  if (typeof given !== 'string') {
    throw invalidField(key, `has a value that is ${kindOf(given)}. Convert it to a string`);
  }
  const value = given.trim();
  if (value.length > limits.contextBytes) throw overLimitError(key, 'contextBytes', limits);
  if (value.includes(',')) {
    throw invalidField(
      key,
      'has a value with a comma. Give several values as an array, or encode it',
    );
  }
  const flaw = flawOf(value, charset);
  if (flaw) throw invalidField(key, `has a value with ${flaw}. Remove or encode it`);
  return value;
}

/** Where the keys of a record go in a context. Code writes few shapes, each many times. */
export interface Shape {
  readonly keys: readonly string[];
  readonly layout: Layout;
  readonly positions: readonly number[];
  readonly rules: Rules;
}

/** Keys that differ only in letter case are one, and a field gets its configured spelling. */
export function shapeOf(keys: readonly string[], rules: Rules): Shape {
  const names = new Map<string, string>();
  for (const key of keys) {
    const lower = key.toLowerCase();
    const field = rules.layout.names[positionOf(rules.layout, lower) ?? -1];
    if (!names.has(lower)) names.set(lower, field ?? key);
  }
  const layout = layoutOf([...names.values()]);
  const positions = keys.map((key) => layout.positions.get(key.toLowerCase()) as number);
  return { keys, layout, positions, rules };
}

export function keysOfRecord(record: object): string[] {
  if (isRecord(record)) return Object.keys(record);
  throw new InvalidMetadataError(
    `Metadata must be an object such as { 'tenant-id': 't1' }, not ${kindOf(record)}. ` +
      'Await a promise, parse JSON text, and convert a Map with Object.fromEntries().',
  );
}

/** Reads a record written by code. Nothing is split or cut: it is taken whole, or refused. */
export function readRecord(record: object, { keys, layout, positions, rules }: Shape): Fields {
  const texts = new Array<string>(layout.names.length);
  let ascii = true;
  for (let at = 0; at < keys.length; at++) {
    const key = keys[at] as string;
    const given = (record as Record<string, unknown>)[key];
    let text: string;
    if (isPlainValue(given)) text = given;
    else if (Array.isArray(given) && isPlainList(given)) text = joinDistinct(given);
    else {
      const values = given == null ? [] : Array.isArray(given) ? given : [given];
      text = joinDistinct(
        Array.from(values, (value) => checkValue(key, value, rules)).filter(Boolean),
      );
      ascii = false;
    }
    const position = positions[at] as number;
    texts[position] = mergeTexts(texts[position] ?? '', text, 'EXTEND');
  }
  return checkLimits({ layout, texts, ascii, received: undefined }, rules.limits);
}

/** True for what most values are: short, visible ASCII without a comma, which passes every check. */
function isPlainValue(value: unknown): value is string {
  if (typeof value !== 'string' || value.length === 0 || value.length > 64) return false;
  for (let at = 0; at < value.length; at++) {
    const code = value.charCodeAt(at);
    if (code <= 0x20 || code >= 0x7f || code === 0x2c) return false;
  }
  return true;
}

function isPlainList(values: readonly unknown[]): values is string[] {
  // Not every(), which skips holes.
  for (const value of values) if (!isPlainValue(value)) return false;
  return true;
}
