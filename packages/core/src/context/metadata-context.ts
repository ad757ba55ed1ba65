import { shareAcrossCopies } from '../base/across-copies.js';
import type { Closeable } from '../base/closeable.js';
import { state } from '../base/shared-state.js';
import {
  configuredLayout,
  freshSettings,
  keyFromConfiguration,
  knownSettings,
} from '../config/in-force.js';
import { judgeKey } from '../config/likely-mistakes.js';
import { reportRoomMade } from '../config/on-problem.js';
import { shapeFor } from '../config/record-shapes.js';
import { NO_FIELDS, positionOf, textOf, valuesOf, type Fields } from '../fields/fields.js';
import type { MetadataKey } from '../fields/keys.js';
import { makeRoom } from '../fields/make-room.js';
import { checkStrategy, mergeFields, MergeStrategy } from '../fields/merge.js';
import { keysOfRecord, readRecord } from '../fields/read-record.js';
import { missingValueError } from './missing-value.js';
import {
  currentScope,
  enterUntilClosed,
  fixTo,
  freshScope,
  innerScope,
  requireScope,
  scopeInUse,
  storage,
  type Scope,
} from './scope.js';

/** A plain, mutable copy of a context. This is also the stored form. */
export type DetachedMetadataContext = Record<string, string[]>;

export type MetadataInput =
  | MetadataContext
  | { readonly [Key in MetadataKey]?: string | readonly string[] | null | undefined }
  | null
  | undefined;

const NO_VALUES: readonly string[] = Object.freeze([]);

/**
 * The immutable metadata of one request, message or job. Each of those runs in a scope, which holds
 * its context across every `await`. The static methods read and write the current scope.
 *
 * @example const tenant = MetadataContext.current().requireValue('tenant-id');
 */
export class MetadataContext {
  static {
    shareAcrossCopies(this, 'MetadataContext');
    Object.defineProperty(this.prototype, Symbol.for('nodejs.util.inspect.custom'), {
      value(this: MetadataContext, _depth: number, options: object, inspect: Inspect) {
        return `MetadataContext ${inspect(this.toJSON(), options)}`;
      },
    });
  }

  /** @internal */
  readonly fields: Fields;
  /** Split on first use. */
  #lists: (readonly string[] | undefined)[] | undefined;

  private constructor(fields: unknown) {
    this.fields = fields as Fields;
  }

  /** @internal */
  static of(fields: Fields): MetadataContext {
    return new MetadataContext(fields);
  }

  /** The context of the current scope; the empty context outside any. */
  static current(): MetadataContext {
    return contextOf(scopeInUse());
  }

  /** A plain copy of the current context, to change or to store. */
  static detachedCurrent(): DetachedMetadataContext {
    return MetadataContext.current().toJSON();
  }

  /**
   * Runs `fn` in a new scope that holds exactly `input`. For stored work, use `resume`. To set a
   * request's tenant, use the option `derive` or `mergeContext`, and never `run` around `next`.
   *
   * @example await MetadataContext.run({ 'tenant-id': 'acme' }, () => listOrders());
   */
  static run<Args extends unknown[], Result>(
    input: MetadataInput,
    fn: (...args: Args) => Result,
    ...args: Args
  ): Result {
    return storage.run(innerScope(toContext(input)), fn, ...args);
  }

  /**
   * Runs `fn` with a stored context, and with nothing of the caller's, such as an open transaction.
   * The result is awaited in that scope, so that a lazy query runs there too.
   *
   * @example await MetadataContext.resume(row.context, () => sendMail(row));
   */
  static async resume<Result>(input: MetadataInput, fn: () => Result): Promise<Awaited<Result>> {
    return await runInFreshScope(input, async () => await fn());
  }

  /** Replaces the context of the current scope. */
  static createContext(input: MetadataInput): void {
    const scope = requireScope('createContext()');
    const context = toContext(input);
    state.observer?.writing(scope, context.fields);
    scope.metadata = context;
    scope.vouched &&= context.fields;
  }

  /** Merges into the context of the current scope, for everything that runs in it from now on. */
  static mergeContext(input: MetadataInput, strategy: MergeStrategy): void {
    const scope = requireScope('mergeContext()');
    const added = toContext(input);
    if (strategy === 'REPLACE') state.observer?.writing(scope, added.fields);
    mergeInto(scope, added, strategy);
  }

  /**
   * Makes `input` the context until the result is closed.
   *
   * @example using _ = MetadataContext.createCloseableContext({ 'tenant-id': 'acme' });
   */
  static createCloseableContext(input: MetadataInput): Closeable {
    return enterUntilClosed(innerScope(toContext(input)));
  }

  /**
   * Gives a function that runs `fn` in the context as it is now, whoever calls it later.
   *
   * @example pool.acquire(MetadataContext.transferMetadataContext((connection) => { … }));
   */
  static transferMetadataContext<This, Args extends unknown[], Result>(
    fn: (this: This, ...args: Args) => Result,
  ): (this: This, ...args: Args) => Result {
    return fixTo(currentScope(), fn);
  }

  /** The configured fields, in their configured spelling. */
  static metadataFields(): ReadonlySet<string> {
    return new Set(freshSettings().layout.names);
  }

  /** The key that the property or environment variable `name` holds. */
  static keyFromConfiguration(name: string): MetadataKey {
    return keyFromConfiguration(name);
  }

  keys(): ReadonlySet<string> {
    return new Set(this.fields.layout.names);
  }

  /** The values of `key`, in any letter case; `[]` when there are none. */
  valuesByKey(key: MetadataKey): readonly string[] {
    const position = positionOf(this.fields.layout, key);
    if (position === undefined) return missing(key, NO_VALUES);
    const lists = (this.#lists ??= []);
    return (lists[position] ??= Object.freeze(valuesOf(this.fields.texts[position] ?? '')));
  }

  firstValue(key: MetadataKey): string | undefined {
    const position = positionOf(this.fields.layout, key);
    if (position === undefined) return missing(key, undefined);
    const text = this.fields.texts[position];
    if (!text) return undefined;
    return text.includes(',') ? this.valuesByKey(key)[0] : text;
  }

  /** The one value of `key`. Throws `MissingMetadataError` if there is none, or several. */
  requireValue(key: MetadataKey): string {
    const text = textOf(this.fields, key);
    if (text !== '' && !text.includes(',')) return text;
    throw missingValueError(this.fields, key);
  }

  /** The values of the key that the property or environment variable `name` holds. */
  valuesByKeyFromEnvironment(name: string): readonly string[] {
    return this.valuesByKey(keyFromConfiguration(name));
  }

  /** True when no key has a value. */
  isEffectivelyEmpty(): boolean {
    return this.fields.texts.every((text) => text === '');
  }

  /**
   * Gives a new context with `input` merged in. This context and the current scope stay as they
   * are.
   */
  merge(input: MetadataInput, strategy: MergeStrategy): MetadataContext {
    checkStrategy(strategy, 'The strategy of a merge');
    const added = toContext(input).fields;
    const merged = mergeFields(this.fields, added, strategy);
    return new MetadataContext(makeRoom(merged, added, knownSettings().limits, reportRoomMade));
  }

  /** A new object for a log line, with one string for each key that has values: `{ processes: 'p1,p2' }`. */
  toFlat(): { [Key in MetadataKey]?: string } {
    const { layout, texts } = this.fields;
    const entries = layout.names.map((name, at) => [name, texts[at]] as const);
    return Object.fromEntries(entries.filter(([, text]) => text));
  }

  toJSON(): DetachedMetadataContext {
    const { layout, texts } = this.fields;
    // fromEntries defines its keys, so `__proto__` stays a key.
    return Object.fromEntries(layout.names.map((name, at) => [name, valuesOf(texts[at] ?? '')]));
  }
}

type Inspect = (value: unknown, options: object) => string;

export const EMPTY: MetadataContext = MetadataContext.of(NO_FIELDS);

export function contextOf(scope: Scope | undefined): MetadataContext {
  const context = scope?.metadata ?? EMPTY;
  // An older copy of this package makes contexts that lack the newer methods.
  return 'toFlat' in context ? (context as MetadataContext) : MetadataContext.of(context.fields);
}

/** A read of a key that the context lacks, which may be a misspelt field. */
function missing<T>(key: string, answer: T): T {
  const layout = configuredLayout();
  if (layout) judgeKey(key, layout);
  return answer;
}

export function toContext(input: MetadataInput): MetadataContext {
  if (input == null) return EMPTY;
  if (input instanceof MetadataContext) return input;
  return MetadataContext.of(readRecord(input, shapeFor(keysOfRecord(input))));
}

export function mergeInto(scope: Scope, added: MetadataContext, strategy: MergeStrategy): void {
  scope.metadata = contextOf(scope).merge(added, strategy);
  scope.vouched &&= mergeFields(scope.vouched, added.fields, strategy);
}

/**
 * Runs `fn` in a new scope that holds `input`. Unlike `MetadataContext.run`, it leaves behind the
 * caller's `PropagatedContext` elements, such as an open transaction. An adapter starts each
 * message or job with it. For stored work, an app uses `MetadataContext.resume`.
 *
 * @example runInFreshScope(extractMessage(message.headers), () => handle(message));
 */
export function runInFreshScope<Args extends unknown[], Result>(
  input: MetadataInput,
  fn: (...args: Args) => Result,
  ...args: Args
): Result {
  return storage.run(freshScope(toContext(input)), fn, ...args);
}
