import { MetadataContext } from '../context/metadata-context.js';
import { fetchWithContext, spellOut } from './fetch-redirects.js';
import type { BeginCall, OutboundCall } from './outbound.js';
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
  if (init?.body && Symbol.asyncIterator in Object(init.body) && Object.hasOwn(init, 'body')) {
    const body = readInThisContext(init.body);
    if (body !== init.body) args = [input, (init = { ...init, body })];
  } else if (request?.body && init?.body == null && hasStreamedBody(request)) {
    const body = readInThisContext(request.body);
    args = [input, (init = { ...spellOut(request, init), body, duplex: 'half' })];
  }
  let call: OutboundCall | undefined;
  try {
    call = beginCall(MetadataContext.current(), url, (name) => readHeader(headers, name));
  } catch (error) {
    return Promise.reject(error as Error);
  }
  if (!call || url().startsWith('data:')) return fetch.apply(self, args);
  return fetchWithContext(fetch.bind(self), call, input, init);
}

function readHeader(headers: RequestInit['headers'], name: string): string | null | undefined {
  if (typeof headers !== 'object' || headers === null) return undefined;
  if (typeof (headers as Partial<Headers>).append === 'function')
    return (headers as Headers).get(name);
  const pairs = Symbol.iterator in headers ? [...(headers as string[][])] : Object.entries(headers);
  const own = pairs.filter(([key]) => String(key).toLowerCase() === name.toLowerCase());
  return own.map(([, value]) => String(value)).join();
}
