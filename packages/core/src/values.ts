import { InvalidMetadataError, kindOf, quote } from './errors.js';
import { joinDistinct, layoutOf, positionOf, valuesOf, type Fields } from './fields.js';
import { describeLimit, sizeOf, type Limits } from './limits.js';
import { freshSettings, settings } from './settings.js';

/** Control characters, and halves of surrogate pairs, which UTF-8 cannot carry. */
export const UNSENDABLE: RegExp = /[\p{Cc}\p{Cs}]/u;

function invalid(key: string, reason: string): InvalidMetadataError {
  return new InvalidMetadataError(`The metadata field ${quote(key)} ${reason}.`);
}

function overLimit(key: string, limit: keyof Limits, limits: Limits): InvalidMetadataError {
  return invalid(key, `${describeLimit(limit, limits)}. Carry less, or raise it with configure()`);
}

function checkValue(key: string, given: unknown, limits: Limits): string {
  if (typeof given !== 'string') {
    throw invalid(key, `has a value that is ${kindOf(given)}. Convert it to a string`);
  }
  const value = given.trim();
  if (value.length > limits.contextBytes) throw overLimit(key, 'contextBytes', limits);
  if (value.includes(',')) {
    throw invalid(key, 'has a value with a comma. Give several values as an array, or encode it');
  }
  if (UNSENDABLE.test(value)) {
    throw invalid(
      key,
      'has a value with a control character or broken Unicode. Remove or encode it',
    );
  }
  return value;
}

export function checkLimits(fields: Fields): Fields {
  const { limits } = settings();
  let bytes = 0;
  fields.layout.names.forEach((name, position) => {
    const text = fields.texts[position] ?? '';
    bytes += sizeOf(name, text);
    if (bytes > limits.contextBytes) throw overLimit(name, 'contextBytes', limits);
    if (valuesOf(text).length > limits.valuesPerField) {
      throw overLimit(name, 'valuesPerField', limits);
    }
  });
  return fields;
}

/** Reads a record written by code. Nothing is split or cut: it is taken whole, or refused. */
export function readRecord(record: object): Fields {
  if (kindOf(record) !== 'an Object') {
    throw new InvalidMetadataError(
      `Metadata must be an object such as { 'tenant-id': 't1' }, not ${kindOf(record)}. ` +
        'Await a promise, parse JSON text, and convert a Map with Object.fromEntries().',
    );
  }
  const { layout, limits } = freshSettings();
  const fields = new Map<string, { name: string; values: string[] }>();
  for (const [key, given] of Object.entries(record) as [string, unknown][]) {
    const lower = key.toLowerCase();
    const name = layout.names[positionOf(layout, lower) ?? -1] ?? key;
    const field = fields.get(lower) ?? { name, values: [] };
    fields.set(lower, field);
    if (given == null) continue;
    for (const item of Array.isArray(given) ? given : [given]) {
      const value = checkValue(key, item, limits);
      if (value !== '') field.values.push(value);
    }
  }
  const read = [...fields.values()];
  return checkLimits({
    layout: layoutOf(read.map(({ name }) => name)),
    texts: read.map(({ values }) => joinDistinct(values)),
    ascii: false,
  });
}
