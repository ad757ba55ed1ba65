import { MetadataContext } from '../../context/metadata-context.js';
import { readHeader } from './headers.js';
import { requestOf, spellOut, urlOf } from './input.js';
import { fetchWithContext } from './redirects.js';
import type { BeginCall, OutboundCall } from '../outbound.js';
import { hasStreamedBody, readInThisContext } from './streamed-body.js';

/**
 * Calls `fetch` on `self` with `args`, and with what `beginCall` adds of the current context.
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
  let init = given;
  const request = requestOf(input);
  const url = () => urlOf(input);
  let headers = init?.headers ?? request?.headers;
  // An iterator of pairs can be read only once.
  if (typeof (headers as Partial<Iterator<unknown>> | undefined)?.next === 'function') {
    headers = [...(headers as Iterable<[string, string]>)];
    init = { ...init, headers };
  }
  if (init?.body && Symbol.asyncIterator in Object(init.body) && Object.hasOwn(init, 'body')) {
    const body = readInThisContext(init.body);
    if (body !== init.body) init = { ...init, body };
  } else if (request?.body && init?.body == null && hasStreamedBody(request)) {
    const body = readInThisContext(request.body);
    init = { ...spellOut(request, init), body, duplex: 'half' };
  }
  let call: OutboundCall | undefined;
  try {
    call = beginCall(MetadataContext.current(), url, (name) => readHeader(headers, name));
  } catch (error) {
    return Promise.reject(error as Error);
  }
  const send: typeof fetch = (to, options) => fetch.call(self, to, options, ...more);
  if (call && !url().startsWith('data:')) return fetchWithContext(send, call, input, init);
  return init === given ? fetch.apply(self, args) : send(input, init);
}
