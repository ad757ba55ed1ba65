import { MetadataContext } from '../../context/metadata-context.js';
import { readHeader } from './headers.js';
import { requestOf, spellOut, urlOf } from './input.js';
import { fetchWithContext } from './redirects.js';
import type { BeginCall } from '../outbound.js';
import { withSharedBytes } from './replayable-body.js';
import { withBodyInThisContext } from './streamed-body.js';

/**
 * Calls `fetch` with `self` as its `this` and with `args`, and adds the headers that `beginCall`
 * gives for the current context.
 *
 * Not a starting point for an adapter: to wrap a `fetch`, use `withMetadataContext` from
 * `@ctx/fetch`, which is built on this.
 *
 * @example const wrapped = (...args) => callFetch(fetch, undefined, args, beginCall);
 */
export function callFetch(
  fetch: typeof globalThis.fetch,
  self: unknown,
  args: Parameters<typeof globalThis.fetch>,
  beginCall: BeginCall,
): Promise<Response> {
  // A wrapper of fetch may take further arguments.
  const [input, given, ...more] = args;
  const send: typeof fetch = (to, options) => fetch.call(self, to, options, ...more);
  let init = given;
  try {
    const request = requestOf(input);
    const url = urlOf(input);
    let headers = init?.headers ?? request?.headers;
    // An iterator of pairs can be read only once.
    if (typeof (headers as Partial<Iterator<unknown>> | undefined)?.next === 'function') {
      headers = [...(headers as Iterable<[string, string]>)];
      init = { ...spellOut(undefined, init), headers };
    }
    const own = (name: string) => readHeader(headers, name);
    const call = !url.startsWith('data:') && beginCall(MetadataContext.current(), () => url, own);
    init = withBodyInThisContext(request, init);
    if (call) return fetchWithContext(send, call, input, withSharedBytes(fetch, init));
  } catch (error) {
    return Promise.reject(error as Error);
  }
  return init === given ? fetch.apply(self, args) : send(input, init);
}
