import { MetadataContext } from '@ctx/core';
import { fetchWithContext, httpOutbound, type OutboundOptions } from '@ctx/core/adapter';

type Fetch = typeof globalThis.fetch;

const WRAPPED = Symbol.for('@ctx/fetch');

/**
 * Gives a `fetch` that also sends the current context. Wrapping it again changes nothing, unless
 * options are given: those replace the earlier ones in the new function.
 *
 * @example const fetchInternal = withMetadataContext(fetch, { destinations: ['*.internal'] });
 */
export function withMetadataContext<T extends (input: never, init?: never) => Promise<unknown>>(
  fetch: T,
  options?: OutboundOptions,
): T {
  if (typeof fetch !== 'function') {
    throw new TypeError(
      'withMetadataContext() takes a fetch function: withMetadataContext(fetch).',
    );
  }
  const wrapped = (fetch as { [WRAPPED]?: Fetch })[WRAPPED];
  if (wrapped && !options) return fetch;
  const send = wrapped ?? (fetch as unknown as Fetch);
  const beginCall = httpOutbound(options);

  const fetchWithMetadata: Fetch = async (input, init) => {
    const context = MetadataContext.current();
    if (context.isEffectivelyEmpty()) return send(input, init);
    const request = typeof input === 'object' && 'url' in input ? input : undefined;
    const url = request?.url ?? String(input);
    const given = init?.headers ?? request?.headers;
    const headers = new Headers(given);
    // An iterator of pairs can be read only once.
    if (given && 'next' in given) init = { ...init, headers };
    const call = beginCall(
      context,
      () => url,
      (name) => headers.get(name),
    );
    return call && !url.startsWith('data:')
      ? fetchWithContext(send, call, input, init)
      : send(input, init);
  };
  return Object.assign(fetchWithMetadata, { [WRAPPED]: send }) as unknown as T;
}
