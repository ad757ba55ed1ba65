import { MetadataContext, type DetachedMetadataContext } from '@ctx/core';

/** Runs `fn` in a context that Java stored. "Acme, Inc." stays one value: "Acme%2C Inc.". */
export function resumeFromJava<Result>(stored: DetachedMetadataContext, fn: () => Result): Result {
  const escape = (value: string) => value.trim().replace(/[,\p{Cc}]/gu, encodeURIComponent);
  const entries = Object.entries(stored).map(([key, values]) => [key, values.map(escape)]);
  return MetadataContext.run(Object.fromEntries(entries), fn);
}
