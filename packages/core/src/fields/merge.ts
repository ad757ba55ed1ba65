import { quote } from '../base/describe.js';
import { ConfigurationError } from '../base/errors.js';
import {
  joinDistinct,
  layoutOf,
  positionOf,
  valuesOf,
  type Fields,
  type Layout,
} from './fields.js';

/**
 * What happens to a key that has values on both sides of a merge.
 *
 * @example MetadataContext.mergeContext({ 'tenant-id': user.tenant }, MergeStrategy.REPLACE);
 */
export const MergeStrategy: {
  /** Keeps the old values, and adds the new ones that are not among them. */
  readonly EXTEND: 'EXTEND';
  /** Takes the new values. If there are none, the old ones stay. */
  readonly REPLACE: 'REPLACE';
  /** Keeps the old values. If there are none, it takes the new ones. */
  readonly KEEP: 'KEEP';
} = Object.freeze({ EXTEND: 'EXTEND', REPLACE: 'REPLACE', KEEP: 'KEEP' });

export type MergeStrategy = keyof typeof MergeStrategy;

/**
 * The gateway's own strategy, which takes the new values even if there are none. Unlike
 * `createContext`, it empties a field without passing the caller's other values off as the app's.
 */
const OVERWRITE: unknown = Symbol.for('@ctx/core/overwrite');

export function checkStrategy(strategy: unknown, source: string): void {
  if (strategy === 'REPLACE' || strategy === 'EXTEND' || strategy === 'KEEP') return;
  if (strategy === OVERWRITE) return;
  throw new ConfigurationError(
    `${source} must be MergeStrategy.EXTEND, REPLACE or KEEP, not ${quote(strategy)}.`,
  );
}

export function mergeTexts(old: string, added: string, strategy: MergeStrategy): string {
  if (old === '' || added === '') return old || added;
  if (strategy === 'EXTEND') return joinDistinct([...valuesOf(old), ...valuesOf(added)]);
  return strategy === 'KEEP' ? old : added;
}

export function mergeFields(old: Fields, added: Fields, strategy: MergeStrategy): Fields {
  if (old.texts.length === 0) return added;
  const texts = old.texts.slice();
  for (let at = 0; at < added.texts.length; at++) {
    const text = added.texts[at] as string;
    const position = positionOf(old.layout, added.layout.names[at] as string);
    if (position === undefined) texts.push(text);
    else if (text === '' && strategy === OVERWRITE) texts[position] = '';
    else texts[position] = mergeTexts(texts[position] as string, text, strategy);
  }
  const layout = texts.length > old.texts.length ? widened(old.layout, added.layout) : old.layout;
  return { layout, texts, ascii: old.ascii && added.ascii, received: old.received };
}

// One line of code adds the same keys to the same layout on every request.
const lastWidened = new WeakMap<Layout, { old: Layout; layout: Layout }>();

function widened(old: Layout, added: Layout): Layout {
  const last = lastWidened.get(added);
  if (last?.old === old) return last.layout;
  const newNames = added.names.filter((name) => positionOf(old, name) === undefined);
  const layout = layoutOf([...old.names, ...newNames]);
  lastWidened.set(added, { old, layout });
  return layout;
}
