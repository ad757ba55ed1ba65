import { ConfigurationError } from './errors.js';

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

export function areSame(one: readonly unknown[], other: readonly unknown[]): boolean {
  if (one.length !== other.length) return false;
  for (let at = 0; at < one.length; at++) if (one[at] !== other[at]) return false;
  return true;
}
