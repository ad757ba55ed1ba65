import { ConfigurationError, kindOf, quote } from './errors.js';

/**
 * Refuses an unknown option: a misspelt `trust` would silently leave the open default in force.
 *
 * @example checkOptionNames(options, ['concurrency'], 'forEachRecord()');
 */
export function checkOptionNames(options: object, known: readonly string[], owner: string): void {
  if (kindOf(options) !== 'an Object') {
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
  if (!(result instanceof Promise) && kindOf(result) !== 'a Promise') return result;
  void (result as Promise<unknown>).catch(() => {});
  throw new ConfigurationError(
    `The ${option} function returned a promise, but must answer at once. ` +
      'Do the async work in a middleware, and call MetadataContext.mergeContext() there.',
  );
}

/** Node's `--env-file` keeps a byte-order mark as part of the first variable's name. */
export function readVariable(name: string): string | undefined {
  return process.env[name] ?? process.env[`\ufeff${name}`];
}

/** Takes off what `docker --env-file` and editors leave around a variable's value. */
export function unquote(text: string): string {
  const trimmed = text.trim();
  return (/^(["'])(.*)\1$/s.exec(trimmed)?.[2] ?? trimmed).trim();
}

/** The entries of a list given as an array, or as people type one into a variable. */
export function listEntries(list: unknown, source: string): string[] {
  const entries: unknown = typeof list === 'string' ? unquote(list).split(/[,\r\n]/) : list;
  if (!Array.isArray(entries) || !entries.every((entry) => typeof entry === 'string')) {
    throw new ConfigurationError(`${source} must be a list of strings, such as ['a', 'b'].`);
  }
  return entries.map((entry) => entry.trim()).filter((entry) => entry !== '');
}
