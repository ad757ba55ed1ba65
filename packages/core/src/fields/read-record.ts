import { kindOf } from '../base/describe.js';
import { InvalidMetadataError } from '../base/errors.js';
import { joinDistinct, layoutOf, positionOf, type Fields, type Layout } from './fields.js';
import { checkLimits, overLimitError, type Limits } from './limits.js';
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

/** Reads a record written by code. Nothing is split or cut: it is taken whole, or refused. */
export function readRecord(record: object, rules: Rules): Fields {
  const { layout, limits } = rules;
  if (kindOf(record) !== 'an Object') {
    throw new InvalidMetadataError(
      `Metadata must be an object such as { 'tenant-id': 't1' }, not ${kindOf(record)}. ` +
        'Await a promise, parse JSON text, and convert a Map with Object.fromEntries().',
    );
  }
  const fields = new Map<string, { name: string; values: string[] }>();
  for (const [key, given] of Object.entries(record) as [string, unknown][]) {
    const lower = key.toLowerCase();
    const name = layout.names[positionOf(layout, lower) ?? -1] ?? key;
    const field = fields.get(lower) ?? { name, values: [] };
    fields.set(lower, field);
    if (given == null) continue;
    for (const item of Array.isArray(given) ? given : [given]) {
      const value = checkValue(key, item, rules);
      if (value !== '') field.values.push(value);
    }
  }
  const read = [...fields.values()];
  return checkLimits(
    {
      layout: layoutOf(read.map(({ name }) => name)),
      texts: read.map(({ values }) => joinDistinct(values)),
      ascii: false,
    },
    limits,
  );
}
