import { MetadataContext } from '@ctx/core';
import { fetchWithContext, httpOutbound, type OutboundOptions } from '@ctx/core/adapter';
import { chain, filtersSchema, type Filter } from './filters.js';
import { checked } from '../option-schema.js';

type Fetch = typeof globalThis.fetch;

/**
 * Gives a `fetch` that runs filters, and then sends the context as they left it. Each call has a scope
 * of its own, so a filter's change does not reach the caller.
 *
 * @example const call = withFilters(fetch, [signRequests], { destinations: ['*.internal'] });
 */
export function withFilters(
  fetch: Fetch,
  filters: readonly Filter[],
  options?: OutboundOptions,
): Fetch {
  if (typeof fetch !== 'function') {
    throw new TypeError('withFilters() takes a fetch function: withFilters(fetch, filters).');
  }
  const steps = checked(filtersSchema, filters, 'The filters of withFilters()') ?? [];
  const beginCall = httpOutbound(options);

  return async function fetchWithFilters(input, init) {
    // A Request does not show its dispatcher, and a redirect needs it again.
    const rest = init?.dispatcher && { dispatcher: init.dispatcher };
    // In the caller's scope, an error of `required` can say that there is none.
    const begin = options?.required
      ? MetadataContext.transferMetadataContext(beginCall)
      : beginCall;
    const run = chain(steps, (request) => {
      const call = begin(
        MetadataContext.current(),
        () => request.url,
        (name) => request.headers.get(name),
      );
      return call ? fetchWithContext(fetch, call, request, rest) : fetch(request, rest);
    });
    return MetadataContext.run(MetadataContext.current(), run, new Request(input, init));
  };
}
