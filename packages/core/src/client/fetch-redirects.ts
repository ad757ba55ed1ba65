import type { OutboundCall } from './outbound.js';
import { replayableBody } from './replayable-body.js';
import { SETTLED } from './settled.js';

type Fetch = (input: string | URL | Request, init?: RequestInit) => Promise<Response>;

// All from the Fetch standard's "HTTP-redirect fetch", and Node's additions to it.
const MAX_REDIRECTS = 20;
const REDIRECTS = new Set([301, 302, 303, 307, 308]);
const BODY_HEADERS = ['encoding', 'language', 'length', 'location', 'type'].map(
  (name) => `content-${name}`,
);
const CREDENTIALS = ['authorization', 'proxy-authorization', 'cookie', 'host'];
const REQUEST_OPTIONS = [
  'cache',
  'credentials',
  'headers',
  'integrity',
  'keepalive',
  'method',
  'mode',
  'redirect',
  'referrer',
  'referrerPolicy',
  'signal',
];
const INIT_OPTIONS = ['body', 'dispatcher', 'duplex'];

const failure = (cause: string) => new TypeError('fetch failed', { cause: new Error(cause) });

/**
 * Calls `fetch` with the context of `call`. It follows redirects itself, as `fetch` would, because
 * `fetch` carries custom headers to any origin and has no hook to stop that.
 *
 * @example return call ? fetchWithContext(fetch, call, input, init) : fetch(input, init);
 */
export async function fetchWithContext(
  fetch: Fetch,
  call: OutboundCall,
  input: string | URL | Request,
  init?: RequestInit,
): Promise<Response> {
  if (init && SETTLED in init) return fetch(input, init);
  const request = typeof input === 'object' && 'url' in input ? input : undefined;
  const options = optionsOf(request, init);
  let headers = withChanges(options.headers, call.headers);
  if ((options.redirect ?? 'follow') !== 'follow') return fetch(input, { ...options, headers });

  // A redirect's own body would fail the check, so the last response is checked instead.
  const { integrity } = options;
  const hop: RequestInit = { ...options, redirect: 'manual', ...(integrity && { integrity: '' }) };
  let body = replayableBody(request, options);
  let method = options.method ?? 'GET';
  let url = request?.url ?? String(input);
  let response = await fetch(input, { ...hop, headers });

  for (let count = 0; ; count++) {
    const { status } = response;
    const location = REDIRECTS.has(status) ? response.headers.get('location') : null;
    if (location === null) {
      if (integrity) await checkIntegrity(response, integrity);
      return count === 0 ? response : markRedirected(response);
    }
    response.body?.cancel().catch(() => {});

    const from = new URL(response.url || url);
    const target = URL.parse(Buffer.from(location, 'latin1').toString(), from.href);
    if (!target || !/^https?:$/.test(target.protocol)) throw failure('invalid redirect location');
    if (options.mode === 'same-origin' && target.origin !== from.origin)
      throw failure('redirect to another origin');
    if (count === MAX_REDIRECTS) throw failure('redirect count exceeded');
    if (status !== 303 && body === 'stream') throw failure('a streamed body cannot be sent again');

    headers = withChanges(headers, call.redirect(target));
    if (status === 303 ? !/^(GET|HEAD)$/i.test(method) : status < 303 && /^POST$/i.test(method)) {
      method = 'GET';
      body = undefined;
      for (const name of BODY_HEADERS) headers.delete(name);
    }
    if (target.origin !== from.origin) for (const name of CREDENTIALS) headers.delete(name);

    url = target.href;
    const again = typeof body === 'function' ? await body() : null;
    response = await fetch(url, { ...hop, method, headers, body: again });
  }
}

/** `init` over the options of `request`, spelt out, as a later hop has no `Request` to take them from. */
function optionsOf(request: Request | undefined, init: RequestInit | undefined): RequestInit {
  const options: Record<string, unknown> = { ...init, [SETTLED]: true };
  // By name too: `init` may itself be a Request, whose options are inherited getters.
  for (const name of [...REQUEST_OPTIONS, ...INIT_OPTIONS]) {
    let value = (init as Record<string, unknown> | undefined)?.[name];
    if (value === undefined && !INIT_OPTIONS.includes(name))
      value = request?.[name as keyof Request];
    if (value !== undefined) options[name] = value;
  }
  return options;
}

function withChanges(
  headers: RequestInit['headers'],
  changes: Readonly<Record<string, string | undefined>>,
): Headers {
  const changed = new Headers(headers);
  for (const [name, value] of Object.entries(changes)) {
    if (value === undefined) changed.delete(name);
    else changed.set(name, value);
  }
  return changed;
}

/** Has the platform's own `fetch` check the bytes, without a network. */
async function checkIntegrity(response: Response, integrity: string): Promise<void> {
  const bytes = Buffer.from(await response.clone().arrayBuffer());
  const url = `data:;base64,${bytes.toString('base64')}`;
  await globalThis.fetch(url, { integrity });
}

function markRedirected(response: Response): Response {
  const clone = response.clone.bind(response);
  return Object.defineProperties(response, {
    redirected: { value: true, configurable: true },
    clone: { value: () => markRedirected(clone()), configurable: true, writable: true },
  });
}
