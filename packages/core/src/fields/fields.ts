/** The keys of a context. All contexts read from the wire share the configured one. */
export interface Layout {
  readonly names: readonly string[];
  /** By each name as spelt, and in lower case. */
  readonly positions: ReadonlyMap<string, number>;
  /** One bit for each name's length, modulo 32: most other headers are told apart by that alone. */
  readonly lengths: number;
  /** Likewise for each name's first letter, in either case. */
  readonly initials: number;
}

/**
 * The data of a context. A field's values are one comma-joined text, `''` for none: no value holds
 * a comma, and most hops only forward that text.
 */
export interface Fields {
  readonly layout: Layout;
  readonly texts: readonly string[];
  /** True when all texts are known to be ASCII, and so need no encoding. */
  readonly ascii: boolean;
  /** The texts as they arrived in headers, if they did, before any merge. */
  readonly received?: readonly string[] | undefined;
}

export function layoutOf(names: readonly string[]): Layout {
  const positions = new Map<string, number>();
  let lengths = 0;
  let initials = 0;
  names.forEach((name, position) => {
    const lower = name.toLowerCase();
    positions.set(name, position).set(lower, position);
    lengths |= (1 << name.length) | (1 << lower.length);
    initials |= 1 << name.charCodeAt(0);
  });
  return { names, positions, lengths, initials };
}

export const NO_FIELDS: Fields = {
  layout: layoutOf([]),
  texts: [],
  ascii: true,
  received: undefined,
};

export function positionOf({ positions, lengths }: Layout, key: string): number | undefined {
  if (typeof key !== 'string' || (lengths & (1 << key.length)) === 0) return undefined;
  return positions.get(key) ?? positions.get(key.toLowerCase());
}

export function textOf({ layout, texts }: Fields, key: string): string {
  const position = positionOf(layout, key);
  return position === undefined ? '' : (texts[position] ?? '');
}

export function valuesOf(text: string): string[] {
  // Several times faster than split() on short texts.
  const values: string[] = [];
  for (let start = 0, end; start < text.length; start = end + 1) {
    end = text.indexOf(',', start);
    if (end < 0) end = text.length;
    values.push(text.slice(start, end));
  }
  return values;
}

export function joinDistinct(values: readonly string[]): string {
  return values.length < 2 ? (values[0] ?? '') : [...new Set(values)].join(',');
}
