import { positionOf, type Layout } from '../fields/fields.js';

/**
 * `positionOf` for a header's name, most of which are no field's. With a browser's headers, the look
 * at the first letter saves 4% to 7% of a hop's instructions, and that at the length 13% to 19%.
 */
export function positionOfHeader(layout: Layout, key: string): number | undefined {
  return (layout.initials & (1 << key.charCodeAt(0))) === 0 ? undefined : positionOf(layout, key);
}

/** What `headers` holds under each name of `layout`, all spellings together. */
export function findHeaders(headers: object, layout: Layout): unknown[] {
  const found = new Array<unknown>(layout.names.length);
  for (const key in headers) {
    const position = positionOfHeader(layout, key);
    // In this form, V8 answers the question from the loop's own bookkeeping.
    if (position === undefined || !Object.prototype.hasOwnProperty.call(headers, key)) continue;
    const header = (headers as Record<string, unknown>)[key];
    found[position] = found[position] === undefined ? header : [found[position], header].flat();
  }
  return found;
}

// kafkajs puts null and, for a key such as `constructor`, inherited values among the headers.
export function isHeader(header: unknown): header is string | Uint8Array {
  return typeof header === 'string' || ArrayBuffer.isView(header);
}

export function isCalled(key: string, name: string): boolean {
  return key.length === name.length && key.toLowerCase() === name.toLowerCase();
}

/** Removes the headers that are called `name` in any letter case. */
export function deleteHeader(headers: object, name: string): void {
  for (const key of Object.keys(headers)) {
    if (isCalled(key, name)) delete (headers as Record<string, unknown>)[key];
  }
}
