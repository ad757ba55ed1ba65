import { ConfigurationError } from '@ctx/core';

/** A misspelt limit would silently leave the default in force. */
export function checkOptionNames(options: object, known: readonly string[], owner: string): void {
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (typeof options === 'object' && unknown === undefined) return;
  const mistake = typeof options === 'object' ? `has no option "${unknown}"` : 'takes an object';
  throw new ConfigurationError(`${owner} ${mistake}. Its options are ${known.join(', ')}.`);
}

export function checkLimit(value: number, option: string): void {
  if (value === Infinity || (Number.isSafeInteger(value) && value >= 1)) return;
  throw new ConfigurationError(`The option ${option} must be a whole number of at least 1.`);
}
