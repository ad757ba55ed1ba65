import { textOf, valuesOf, type Fields } from './fields.js';
import { fieldPastLimit, overLimitError, type Limits } from './limits.js';

// A short value, such as a tenant's name, is not what has filled the context, so it stays.
const SHORT = 256;
// By this mark the gateway tells a context that is full from a value that no context could hold.
const NO_ROOM = Symbol.for('@ctx/core/no-room');

/**
 * `merged`, within the limits. A caller must not be able to make the app's merge fail by filling
 * the context, so values from a header give way: those of the field to blame, or else the longest.
 */
export function makeRoom(
  merged: Fields,
  added: Fields,
  limits: Limits,
  leftOut: (field: string) => void,
): Fields {
  const past = fieldPastLimit(merged, limits);
  if (!past) return merged;
  const { position, text } = fieldToShorten(merged, added, past, limits);
  const smaller = { ...merged, texts: merged.texts.with(position, text) };
  const result = makeRoom(smaller, added, limits, leftOut);
  leftOut(merged.layout.names[position] as string);
  return result;
}

function fieldToShorten(
  merged: Fields,
  added: Fields,
  past: { position: number; limit: keyof Limits },
  limits: Limits,
): { position: number; text: string } {
  const { layout, texts } = merged;
  const own = texts.map((_, at) => withoutReceived(merged, added, at));
  const gains = texts.map((text, at) => Buffer.byteLength(text) - Buffer.byteLength(own[at] ?? ''));
  let { position } = past;
  if (gains[position] === 0) {
    const most = gains.reduce((one, other) => Math.max(one, other));
    if (past.limit !== 'contextBytes' || most <= SHORT) {
      const error = overLimitError(layout.names[position] as string, past.limit, limits);
      throw Object.defineProperty(error, NO_ROOM, { value: past.limit === 'contextBytes' });
    }
    position = gains.indexOf(most);
  }
  return { position, text: own[position] as string };
}

/** A field's text without the values that only a header has given it. */
function withoutReceived(merged: Fields, added: Fields, position: number): string {
  const received = new Set(valuesOf(merged.received?.[position] ?? ''));
  const field = merged.layout.names[position] as string;
  for (const value of valuesOf(textOf(added, field))) received.delete(value);
  return valuesOf(merged.texts[position] as string)
    .filter((value) => !received.has(value))
    .join();
}
