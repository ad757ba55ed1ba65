/** What a kind of fetch does at a redirect. */
export interface RedirectRules {
  /** Lets go of the redirect's own body. */
  discard(response: Response): void;
  /** Where to go next. Throws what the fetch itself would, if it would not go there. */
  target(redirect: Redirect, options: RequestInit): URL;
  becomesGet(status: number, method: string): boolean;
  /** The headers that do not follow to `target`, or to a GET that was a POST. */
  dropped(from: URL, target: URL, losesBody: boolean): string[];
}

interface Redirect {
  from: URL;
  location: string;
  /** How many came before this one. */
  count: number;
  /** It needs the body again, and that was a stream. */
  needsStream: boolean;
}

const BODY_HEADERS = ['encoding', 'language', 'length', 'location', 'type'].map(
  (name) => `content-${name}`,
);

function fail(cause: unknown): never {
  throw new TypeError('fetch failed', {
    cause: typeof cause === 'string' ? new Error(cause) : cause,
  });
}

/** The Fetch standard's "HTTP-redirect fetch", with Node's additions and errors. */
export const STANDARD: RedirectRules = {
  discard: (response) => void response.body?.cancel?.().catch(() => {}),
  target({ from, location, count, needsStream }, { mode = 'cors' }) {
    let target: URL;
    try {
      target = new URL(Buffer.from(location, 'latin1').toString(), from);
    } catch (error) {
      fail(error);
    }
    if (!/^https?:$/.test(target.protocol)) fail('URL scheme must be a HTTP(S) scheme');
    if (count === 20) fail('redirect count exceeded');
    if (mode === 'cors' && (target.username || target.password))
      fail('cross origin not allowed for request mode "cors"');
    if (needsStream) fail('');
    if (mode === 'same-origin' && target.origin !== from.origin)
      fail('request mode cannot be "same-origin"');
    // As the URL of a new call they would be refused, in an error that shows them.
    return Object.assign(target, { username: '', password: '' });
  },
  becomesGet: (status, method) =>
    status === 303 ? !/^(GET|HEAD)$/i.test(method) : status < 303 && /^POST$/i.test(method),
  dropped: (from, target, losesBody) => [
    ...(losesBody ? BODY_HEADERS : []),
    ...(target.origin === from.origin
      ? []
      : ['authorization', 'proxy-authorization', 'cookie', 'host']),
  ],
};

function failAs(type: string, message: string): never {
  throw Object.assign(new Error(message), { name: 'FetchError', type });
}

/** node-fetch 2 and 3, and cross-fetch with them. */
const NODE_FETCH: RedirectRules = {
  discard: ({ body }) =>
    void (body as unknown as NodeJS.ReadableStream).on('error', () => {}).resume(),
  target({ from, location, count, needsStream }, options) {
    const target = URL.parse(location, from.href);
    if (!target) {
      const message = `uri requested responds with an invalid redirect URL: ${location}`;
      failAs('invalid-redirect', message);
    }
    if (count >= ((options as { follow?: number }).follow ?? 20))
      failAs('max-redirect', `maximum redirect reached at: ${from.href}`);
    if (needsStream)
      failAs('unsupported-redirect', 'Cannot follow redirect with body being a readable stream');
    return target;
  },
  becomesGet: (status, method) => status === 303 || STANDARD.becomesGet(status, method),
  dropped(from, { hostname, protocol }, losesBody) {
    const isWithin = `.${hostname}`.endsWith(`.${from.hostname}`) && protocol === from.protocol;
    return [
      ...(losesBody ? ['content-length'] : []),
      ...(isWithin ? [] : ['authorization', 'www-authenticate', 'cookie', 'cookie2']),
    ];
  },
};

/** A function does not say which fetch it is, but the body of its response does. */
export function rulesFor({ body }: Response): RedirectRules {
  return body && 'pipe' in Object(body) ? NODE_FETCH : STANDARD;
}

const POLICY =
  /^(no-referrer(-when-downgrade)?|(same|strict)-origin|origin|(strict-)?origin-when-cross-origin|unsafe-url)$/;

/** A redirect may set a new policy, but what the old one withheld from `from` stays withheld. */
export function nextReferrer(
  { referrer, referrerPolicy }: RequestInit,
  from: URL,
  response: Response,
): RequestInit {
  const source = referrer ? URL.parse(referrer) : null;
  if (!source || source.protocol === 'about:') return {};
  const policy = referrerPolicy || 'strict-origin-when-cross-origin';
  const crosses = source.origin !== from.origin;
  const named = response.headers.get('referrer-policy')?.split(',') ?? [];
  const next = named.map((name) => name.trim()).findLast((name) => POLICY.test(name));
  if (policy === 'no-referrer' || (policy === 'same-origin' && crosses)) referrer = '';
  else if (/^(strict-)?origin$/.test(policy) || (/cross/.test(policy) && crosses))
    referrer = `${source.origin}/`;
  return { referrer, referrerPolicy: (next ?? policy) as RequestInit['referrerPolicy'] };
}
