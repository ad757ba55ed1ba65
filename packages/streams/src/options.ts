import { ConfigurationError } from '@ctx/core';

export function checkLimit(value: number, option: string): void {
  if (value === Infinity || (Number.isSafeInteger(value) && value >= 1)) return;
  throw new ConfigurationError(`The option ${option} must be a whole number of at least 1.`);
}
