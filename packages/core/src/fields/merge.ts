import { quote } from '../base/describe.js';
import { ConfigurationError } from '../base/errors.js';
import { joinDistinct, layoutOf, positionOf, textOf, valuesOf, type Fields } from './fields.js';

/**
 * What happens to a key that has values on both sides of a merge.
 *
 * @example MetadataContext.mergeContext({ 'tenant-id': user.tenant }, MergeStrategy.REPLACE);
 */
export const MergeStrategy: {
  /** Old values, then new ones, distinct. */
  readonly EXTEND: 'EXTEND';
  /** New values if there are any, else old. */
  readonly REPLACE: 'REPLACE';
  /** Old values if there are any, else new. */
  readonly KEEP: 'KEEP';
} = Object.freeze({ EXTEND: 'EXTEND', REPLACE: 'REPLACE', KEEP: 'KEEP' });

export type MergeStrategy = keyof typeof MergeStrategy;

export function checkStrategy(strategy: unknown, source: string): void {
  if (typeof strategy === 'string' && Object.hasOwn(MergeStrategy, strategy)) return;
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
  const newNames = added.layout.names.filter((name) => positionOf(old.layout, name) === undefined);
  const layout = newNames.length ? layoutOf([...old.layout.names, ...newNames]) : old.layout;
  const texts = layout.names.map((name, position) =>
    mergeTexts(old.texts[position] ?? '', textOf(added, name), strategy),
  );
  return { layout, texts, ascii: old.ascii && added.ascii };
}
