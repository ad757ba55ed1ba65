import { isAlias, isMap, isScalar, isSeq, type Node, type Pair, type Scalar } from 'yaml';

export interface Reader {
  scalar(node: Scalar, isValue: boolean): unknown;
  report(node: Node, message: string): void;
  /** For an alias without an anchor before it. */
  unknownAlias: string;
}

interface Built {
  data: unknown;
  /** How many values the later steps have to go through. */
  size: number;
}

// The value of such a key is checked and compiled once, however many aliases name it.
const SHARED = new Set(['rules', 'map']);
const MOST_COPIES = 1_000_000;

/**
 * The data of a YAML node, in one pass. The library's own conversion searches the document for each
 * alias and the map for each key, and limits aliases by their count and not by what they stand for.
 */
export function dataOf(root: unknown, reader: Reader): unknown {
  const anchors = new Map<string, Built>();
  let copies = 0;

  function build(node: unknown, place: 'item' | 'value' | 'shared value'): Built {
    if (isAlias(node)) {
      const built = anchors.get(node.source);
      if (!built) reader.report(node, reader.unknownAlias);
      if (!built || copies > MOST_COPIES) return { data: {}, size: 1 };
      if (place !== 'shared value' && (copies += built.size) > MOST_COPIES) {
        reader.report(
          node,
          'Up to here, the aliases stand for more than a million values. Nest fewer of them.',
        );
      }
      return built;
    }
    let built: Built = { data: null, size: 1 };
    if (isScalar(node)) built.data = reader.scalar(node, place !== 'item');
    else if (isMap(node)) built = buildMap(node.items);
    else if (isSeq(node)) {
      const items = node.items.map((item) => build(item, 'item'));
      const size = items.reduce((sum, item) => sum + item.size, 1);
      built = { data: items.map((item) => item.data), size };
    }
    const anchor = (node as Node | null)?.anchor;
    if (anchor) anchors.set(anchor, built);
    return built;
  }

  function buildMap(pairs: readonly Pair[]): Built {
    const entries = new Map<string, unknown>();
    const written = new Set<string>();
    let size = 1;
    for (const { key: keyNode, value: valueNode } of pairs) {
      const report = (message: string) => reader.report(keyNode as Node, message);
      const key = build(keyNode, 'item').data ?? '';
      const isShared = SHARED.has(key as string);
      const value = build(valueNode, isShared ? 'shared value' : 'value');
      size += isShared ? 1 : value.size;
      const isMerge = isScalar(keyNode) && keyNode.type === 'PLAIN' && keyNode.source === '<<';
      if (isMerge) {
        for (const source of [value.data].flat()) {
          if (!isRecord(source)) report('Put an alias of a set of keys after <<, as in <<: *name.');
          else
            for (const [name, one] of Object.entries(source)) {
              if (!entries.has(name)) entries.set(name, one);
            }
        }
      } else if (typeof key !== 'string') report('A key must be text. Put it in quotes.');
      else if (written.has(key)) {
        report(
          'Map keys must be unique. Remove one of the two, or start a new list item with "- ".',
        );
      } else {
        written.add(key);
        entries.set(key, value.data);
      }
    }
    // fromEntries defines its keys, so `__proto__` stays a key.
    return { data: Object.fromEntries(entries), size };
  }

  return build(root, 'item').data;
}

const isRecord = (value: unknown): value is object =>
  typeof value === 'object' && value !== null && !Array.isArray(value);
