import { quote } from '../base/describe.js';
import { nearMiss } from '../base/near-miss.js';
import { currentScope } from '../context/scope.js';
import { positionOf, type Fields, type Layout } from '../fields/fields.js';

/** The keys that have values, as `tenant-id="t1"`. */
export function describeFields({ layout, texts }: Pick<Fields, 'layout' | 'texts'>): string {
  const pairs = layout.names.flatMap((name, at) =>
    texts[at] ? `${/^[\w.-]+$/.test(name) ? name : quote(name)}=${quote(texts[at])}` : [],
  );
  return pairs.join(' ') || 'nothing';
}

/** What was read from `headers`, which fields were not, and any header that is nearly one. */
export function describeRead(read: Fields, headers: object | null | undefined): string {
  const { layout, texts } = read;
  if (layout.names.length === 0) return 'read nothing: no fields are configured';
  const absent = layout.names.filter((_, at) => !texts[at]);
  const nearly = Object.keys(headers ?? {}).flatMap((name) => {
    const meant = positionOf(layout, name) === undefined && nearMiss(name, absent);
    return meant ? `; the header ${quote(name)} is not the field ${meant}` : [];
  });
  const lacking = absent.length ? `; no value for ${absent.join(', ')}` : '';
  return `read ${describeFields(read)}${lacking}${nearly.join('')}`;
}

/** What goes out of `fields`, which is `texts`, or why nothing does. */
export function describeSent(fields: Fields, layout: Layout, texts: readonly string[]): string {
  if (!texts.some((text) => text)) return `carries nothing: ${whyNothing(fields, layout)}`;
  const local = fields.layout.names.map((key, at) =>
    positionOf(layout, key) === undefined ? (fields.texts[at] ?? '') : '',
  );
  const rest = local.some((text) => text)
    ? `; not a field: ${describeFields({ layout: fields.layout, texts: local })}`
    : '';
  return `carries ${describeFields({ layout, texts })}${rest}`;
}

function whyNothing(fields: Fields, layout: Layout): string {
  if (layout.names.length === 0) return 'no fields are configured';
  if (fields.texts.some((text) => text)) return `not a field: ${describeFields(fields)}`;
  return currentScope() ? 'the context is empty' : 'it was made outside any scope';
}
