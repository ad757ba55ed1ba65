/** The keys of a context. All contexts read from the wire share the configured one. */
export interface Layout {
  readonly names: readonly string[];
  /** By each name as spelt, and in lower case. */
  readonly positions: ReadonlyMap<string, number>;
}

/**
 * The data of a context. A field's values are one comma-joined text, `''` for none: no value holds
 * a comma, and most hops only forward that text.
 */
export interface Fields {
  readonly layout: Layout;
  readonly texts: readonly string[];
}

export function layoutOf(names: readonly string[]): Layout {
  const positions = new Map<string, number>();
  names.forEach((name, position) =>
    positions.set(name, position).set(name.toLowerCase(), position),
  );
  return { names, positions };
}

export const NO_FIELDS: Fields = { layout: layoutOf([]), texts: [] };

export function positionOf({ positions }: Layout, key: string): number | undefined {
  return positions.get(key) ?? positions.get(String(key).toLowerCase());
}

export function textOf({ layout, texts }: Fields, key: string): string {
  const position = positionOf(layout, key);
  return position === undefined ? '' : (texts[position] ?? '');
}

export function valuesOf(text: string): string[] {
  return text === '' ? [] : text.split(',');
}

export function joinDistinct(values: Iterable<string>): string {
  return [...new Set(values)].join(',');
}
