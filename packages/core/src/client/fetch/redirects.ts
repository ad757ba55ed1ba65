import { withChanges, withHeaders } from './headers.js';
import { requestOf, spellOut, urlOf } from './input.js';
import { TO_NOBODY, type OutboundCall } from '../outbound.js';
import { nextReferrer, rulesFor, STANDARD } from './redirect-rules.js';
import { replayableBody } from './replayable-body.js';
import { isMarked, lowerLayers, SETTLED, whileSending } from '../settled.js';

type Fetch = (input: string | URL | Request, init?: RequestInit) => Promise<Response>;

const REDIRECTS = new Set([301, 302, 303, 307, 308]);

/**
 * Calls `fetch` with the context of `call`. It follows redirects itself, as `fetch` would, because
 * `fetch` carries custom headers to any origin and has no hook to stop that. If an outer wrapper
 * has already decided what the call carries, the call is passed on unchanged.
 *
 * Not a starting point for an adapter: use `@ctx/fetch`, unless your client calls `fetch` after it
 * has begun the call with `httpOutbound`.
 *
 * @example return call ? fetchWithContext(fetch, call, input, init) : fetch(input, init);
 */
export async function fetchWithContext(
  fetch: Fetch,
  call: OutboundCall,
  input: string | URL | Request,
  init?: RequestInit,
): Promise<Response> {
  const request = requestOf(input);
  if (isMarked(init) || isMarked(request)) return fetch(input, init);
  let url = urlOf(input);
  const send: Fetch = (to, options) => whileSending(url, () => fetch(to, options));
  let hop: RequestInit = Object.assign(spellOut(request, init), { [SETTLED]: true });
  // Each hop must be marked for a layer beneath, even if it carries nothing.
  const follows =
    (hop.redirect ?? 'follow') === 'follow' && (call !== TO_NOBODY || lowerLayers.length > 0);
  // Either way the headers are copied, as the caller may change its own before a redirect comes.
  if (follows || Object.keys(call.headers).length > 0) {
    const isWebRequest = request !== undefined && 'duplex' in request;
    const isOnRequest = isWebRequest && hop.headers === undefined;
    if (!isOnRequest) hop.headers = withChanges(headersOf(input, hop), call.headers);
    if (isOnRequest || (isWebRequest && follows && request.body && hop.body == null))
      input = withHeaders(request, isOnRequest ? call.headers : {}, hop);
  }
  if (!follows) return send(input, hop);

  // From our copy of a Request: a clone of that shares its chunks, and one of the original copies them.
  let body = replayableBody(requestOf(input), hop);

  // A redirect's own body would fail the check, so the last response is checked instead.
  const { integrity } = hop;
  if (integrity) hop.integrity = '';
  hop.redirect = 'manual';
  let response = await send(input, hop);
  let crossed = false;

  for (let count = 0; ; count++) {
    // A test double may give any part of a response, to any URL.
    const status = (response as Response | undefined)?.status ?? 0;
    const location = REDIRECTS.has(status) ? response.headers?.get?.('location') : null;
    const from = location == null ? null : URL.parse(response.url || url);
    if (location == null || !from) {
      if (integrity && rulesFor(response) === STANDARD) await checkIntegrity(response, integrity);
      return count === 0 ? response : markRedirected(response, crossed);
    }
    const rules = rulesFor(response);
    rules.discard(response);
    const needsStream = status !== 303 && body === 'stream';
    const target = rules.target({ from, location, count, needsStream }, hop);
    crossed ||= target.origin !== from.origin;

    const { method = 'GET' } = hop;
    const toGet = rules.becomesGet(status, method);
    if (toGet) body = undefined;
    const changes = { ...call.redirect(target) };
    for (const name of rules.dropped(from, target, toGet)) changes[name] = undefined;
    url = target.href;
    hop = {
      ...hop,
      ...nextReferrer(hop, from, response),
      method: toGet ? 'GET' : method,
      headers: withChanges(headersOf(input, hop), changes),
      body: typeof body === 'function' ? await body() : null,
    };
    response = await send(url, hop);
  }
}

function headersOf(input: string | URL | Request, { headers }: RequestInit) {
  return headers === undefined ? requestOf(input)?.headers : headers;
}

/** Has the platform's own `fetch` check the bytes, without a network. */
async function checkIntegrity(response: Response, integrity: string): Promise<void> {
  const bytes = Buffer.from(await response.clone().arrayBuffer());
  const url = `data:;base64,${bytes.toString('base64')}`;
  await globalThis.fetch(url, { integrity });
}

function markRedirected(response: Response, crossed: boolean): Response {
  const clone = response.clone?.bind(response);
  const member = (value: unknown) => ({ value, configurable: true, writable: true });
  return Object.defineProperties(response, {
    redirected: member(true),
    ...(crossed && response.type === 'basic' && { type: member('cors') }),
    ...(clone && { clone: member(() => markRedirected(clone(), crossed)) }),
  });
}
