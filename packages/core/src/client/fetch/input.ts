import { copyToExtend } from '../../base/copy.js';

type Input = string | URL | Request;

const REQUEST_OPTIONS = [
  ...['cache', 'credentials', 'integrity', 'keepalive', 'method', 'mode', 'redirect'],
  ...['referrer', 'referrerPolicy', 'signal'],
  // node-fetch's
  ...['agent', 'compress', 'follow', 'highWaterMark', 'insecureHTTPParser', 'size', 'timeout'],
];
const INIT_OPTIONS = ['body', 'dispatcher', 'duplex', 'headers'];

export function requestOf(input: Input): Request | undefined {
  return typeof input === 'object' && input && 'url' in input ? input : undefined;
}

export function urlOf(input: Input): string {
  return requestOf(input)?.url ?? (input as Partial<URL> | null)?.href ?? String(input);
}

/**
 * `init` over the options of `request`, spelt out, as a later hop has no `Request` to take them from.
 * The body and the headers of `request` stay where they are.
 */
export function spellOut(request: Request | undefined, init: RequestInit | undefined): RequestInit {
  const options = copyToExtend(init);
  if (!request && (!init || Object.getPrototypeOf(init) === Object.prototype)) return options;
  // Any option that is given resets the referrer of a Request.
  const resets = Object.values(init ?? {}).some((value) => value !== undefined);
  // By name too: `init` may itself be a Request, whose options are inherited getters.
  for (const name of [...REQUEST_OPTIONS, ...INIT_OPTIONS]) {
    let value = (init as Record<string, unknown> | undefined)?.[name];
    if (value === undefined && !INIT_OPTIONS.includes(name) && !(resets && /^referrer/.test(name)))
      value = request?.[name as keyof Request];
    if (value !== undefined) options[name] = value;
  }
  return options;
}

/** `new Request(request, init)`, of the fetch that `request` is from. A subclass may take other arguments. */
export function copyRequest(request: Request, init?: RequestInit): Request {
  const isGlobal = globalThis.Request && request instanceof Request;
  return new (isGlobal ? Request : (request.constructor as typeof Request))(request, init);
}

/** A copy that cannot be made of a body that was given as a stream, which is the only sign of one. */
export function withoutCors(request: Request): Request {
  return copyRequest(request, { method: 'POST', mode: 'no-cors', cache: 'default' } as RequestInit);
}
