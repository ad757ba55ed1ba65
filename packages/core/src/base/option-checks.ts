import { isRecord, kindOf, quote, tagOf } from './describe.js';
import { ConfigurationError } from './errors.js';

/**
 * Throws `ConfigurationError` for an option that is not in `known`. Otherwise a misspelt `trust`
 * would silently let callers set every field.
 *
 * Not a starting point for an adapter: `httpInbound`, `httpOutbound` and `messageOutbound` check
 * their own options, so use this only for options that you add.
 *
 * @example checkOptionNames(options, ['concurrency'], 'forEachRecord()');
 */
export function checkOptionNames(options: object, known: readonly string[], owner: string): void {
  if (!isRecord(options)) {
    throw new ConfigurationError(
      `The options of ${owner} must be an object, not ${kindOf(options)}. ` +
        `Its keys are ${known.join(', ')}.`,
    );
  }
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown !== undefined) {
    throw new ConfigurationError(
      `${quote(unknown)} is not an option of ${owner}. Use ${known.join(', ')}.`,
    );
  }
}

export function checkFunction(value: unknown, option: string): void {
  if (value === undefined || typeof value === 'function') return;
  throw new ConfigurationError(`The option ${option} must be a function, not ${kindOf(value)}.`);
}

/** A promise is truthy and has no keys, so an async callback would pass for an answer. */
export function synchronous<T>(result: T, option: string): T {
  if (!(result instanceof Promise) && tagOf(result) !== '[object Promise]') return result;
  void (result as Promise<unknown>).catch(() => {});
  throw new ConfigurationError(
    `The ${option} function returned a promise, but must answer at once. ` +
      'Do the async work in a middleware, and call MetadataContext.mergeContext() there. ' +
      "In ctx's own server adapters, derive may also be async.",
  );
}
