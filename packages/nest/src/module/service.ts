import {
  MetadataContext,
  type DetachedMetadataContext,
  type MergeStrategy,
  type MetadataInput,
  type MetadataKey,
} from '@ctx/core';
import { Injectable } from '@nestjs/common';

/**
 * The current context as a provider, which a test can replace. It is a singleton and holds nothing.
 *
 * @example constructor(private readonly metadata: MetadataContextService) {}
 */
@Injectable()
export class MetadataContextService {
  /** The context of the current scope; the empty context outside any. */
  current(): MetadataContext {
    return MetadataContext.current();
  }

  /** A plain copy of the current context, to change or to store. */
  detachedCurrent(): DetachedMetadataContext {
    return MetadataContext.detachedCurrent();
  }

  firstValue(key: MetadataKey): string | undefined {
    return this.current().firstValue(key);
  }

  /** The one value of `key`. Throws `MissingMetadataError` if there is none, or several. */
  requireValue(key: MetadataKey): string {
    return this.current().requireValue(key);
  }

  /** A new object for a log line, with one string for each key that has values. */
  toFlat(): { [Key in MetadataKey]?: string } {
    return this.current().toFlat();
  }

  valuesByKey(key: MetadataKey): readonly string[] {
    return this.current().valuesByKey(key);
  }

  /** The values of the key that the property or environment variable `name` holds. */
  valuesByKeyFromEnvironment(name: string): readonly string[] {
    return this.current().valuesByKeyFromEnvironment(name);
  }

  /** Runs `fn` in a new scope that holds exactly `input`. For stored work, use `resume`. */
  run<Args extends unknown[], Result>(
    input: MetadataInput,
    fn: (...args: Args) => Result,
    ...args: Args
  ): Result {
    return MetadataContext.run(input, fn, ...args);
  }

  /** Runs `fn` with a stored context and nothing of the caller's, and awaits its result there. */
  resume<Result>(input: MetadataInput, fn: () => Result): Promise<Awaited<Result>> {
    return MetadataContext.resume(input, fn);
  }

  /** Replaces the context of the current scope. */
  createContext(input: MetadataInput): void {
    MetadataContext.createContext(input);
  }

  /** Merges into the context of the current scope, for everything that runs in it from now on. */
  mergeContext(input: MetadataInput, strategy: MergeStrategy): void {
    MetadataContext.mergeContext(input, strategy);
  }
}
