import {
  callFetch,
  httpOutbound,
  settledHeaders,
  type OutboundCall,
  type OutboundOptions,
} from '@ctx/core/adapter';

type Fetch = typeof globalThis.fetch;

const WRAPPED = Symbol.for('@ctx/fetch');

const NOTHING: OutboundCall = { headers: {}, redirect: () => ({}) };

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
  const wrapped = Object.getOwnPropertyDescriptor(fetch, WRAPPED)?.value as Fetch | undefined;
  if (wrapped && !options) return fetch;
  const send = wrapped ?? (fetch as unknown as Fetch);
  const decide = httpOutbound(options);
  // A layer beneath must not send what this one did not.
  const beginCall: typeof decide = (context, url, ownHeader) =>
    decide(context, url, ownHeader) ?? (settledHeaders() && NOTHING);

  function fetchWithMetadata(this: unknown, ...args: Parameters<Fetch>): Promise<Response> {
    return callFetch(send, this, args, beginCall);
  }

  // It inherits the function's members, such as those of node-fetch or of a mock.
  Object.setPrototypeOf(fetchWithMetadata, send);
  return Object.defineProperty(fetchWithMetadata, WRAPPED, { value: send }) as unknown as T;
}
