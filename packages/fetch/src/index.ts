import { MetadataContext } from '@ctx/core';
import {
  fetchWithContext,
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
  const beginCall = httpOutbound(options);

  function fetchWithMetadata(this: unknown, ...args: Parameters<Fetch>): Promise<Response> {
    const [input] = args;
    let [, init] = args;
    const request = typeof input === 'object' && input && 'url' in input ? input : undefined;
    const url = () => request?.url ?? (input as Partial<URL> | null)?.href ?? String(input);
    let headers = init?.headers ?? request?.headers;
    // An iterator of pairs can be read only once.
    if (typeof (headers as Partial<Iterator<unknown>> | undefined)?.next === 'function') {
      headers = [...(headers as Iterable<[string, string]>)];
      args = [input, (init = { ...init, headers })];
    }
    let call: OutboundCall | undefined;
    try {
      call = beginCall(MetadataContext.current(), url, (name) => readHeader(headers, name));
    } catch (error) {
      return Promise.reject(error as Error);
    }
    // A layer beneath must not send what this one did not.
    call ??= settledHeaders() && NOTHING;
    if (!call || url().startsWith('data:')) return send.apply(this, args);
    return fetchWithContext(send.bind(this), call, input, init);
  }

  // It inherits the function's members, such as those of node-fetch or of a mock.
  Object.setPrototypeOf(fetchWithMetadata, send);
  return Object.defineProperty(fetchWithMetadata, WRAPPED, { value: send }) as unknown as T;
}

function readHeader(headers: RequestInit['headers'], name: string): string | null | undefined {
  if (typeof headers !== 'object' || headers === null) return undefined;
  if (typeof (headers as Partial<Headers>).append === 'function')
    return (headers as Headers).get(name);
  const pairs = Symbol.iterator in headers ? [...(headers as string[][])] : Object.entries(headers);
  const own = pairs.filter(([key]) => String(key).toLowerCase() === name.toLowerCase());
  return own.map(([, value]) => String(value)).join();
}
