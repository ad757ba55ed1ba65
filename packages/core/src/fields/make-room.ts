import { textOf, valuesOf, type Fields } from './fields.js';
import { fieldPastLimit, overLimitError, type Limits } from './limits.js';

/**
 * `merged`, within the limits. A caller must not be able to make the app's merge fail by filling
 * the context, so where the field to blame holds values from a header, those give way.
 */
export function makeRoom(
  merged: Fields,
  added: Fields,
  limits: Limits,
  leftOut: (field: string) => void,
): Fields {
  const past = fieldPastLimit(merged, limits);
  if (!past) return merged;
  const { position, limit } = past;
  const field = merged.layout.names[position] as string;
  const received = new Set(valuesOf(merged.received?.[position] ?? ''));
  for (const value of valuesOf(textOf(added, field))) received.delete(value);
  const values = valuesOf(merged.texts[position] as string);
  const kept = values.filter((value) => !received.has(value));
  if (kept.length === values.length) throw overLimitError(field, limit, limits);
  const smaller = { ...merged, texts: merged.texts.with(position, kept.join()) };
  const result = makeRoom(smaller, added, limits, leftOut);
  leftOut(field);
  return result;
}
