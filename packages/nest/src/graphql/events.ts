import { MetadataContext } from '@ctx/core';
import { runInFreshScope } from '@ctx/core/adapter';
import { around } from '@ctx/inlined/around';

/**
 * graphql-js runs an event's resolvers inside the `next` that asked for the event, whoever publishes
 * it. So each `next` gets a fresh scope. A result that is no subscription is left alone.
 */
export function scopeEvents(result: unknown): void {
  if (!(Symbol.asyncIterator in Object(result))) return;
  around(result as object, 'next', (next, args) =>
    runInFreshScope(MetadataContext.current(), next, args),
  );
}
