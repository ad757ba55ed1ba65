import type { Axios, InternalAxiosRequestConfig as Config } from 'axios';

const ABSOLUTE = /^([a-z][a-z\d+.-]*:)?\/\//i;

/** Most URLs start with one slash, and need no regular expression. That saves 1% of a call with `destinations`. */
const isPath = (url: string) => url[0] === '/' && url[1] !== '/';

function join(base: string, url: string): string {
  const start = base.endsWith('/') ? base.replace(/\/+$/, '') : base;
  return start + (isPath(url) ? url : `/${url.replace(/^\/+/, '')}`);
}

/** Where a call goes. Only for the query does it ask `getUri()`, which merges a whole config. */
export function urlOf(config: Config, forQuery?: Axios): string {
  const { baseURL, params, socketPath } = config;
  let url = String(config.url ?? '');
  if (baseURL && (isPath(url) || config.allowAbsoluteUrls === false || !ABSOLUTE.test(url))) {
    // Without a `url`, axios takes a `URL` object here too.
    url = url ? join(String(baseURL), url) : String(baseURL);
  }
  if (socketPath) url = URL.parse(url, 'http://localhost')?.href ?? url;
  if (!forQuery || !params || !URL.canParse(url)) return url;
  try {
    // The app's own serializer is axios's to call, once, unless nothing else can read its params.
    return forQuery.getUri({ url, baseURL: '', params, paramsSerializer: null as never });
  } catch {
    return forQuery.getUri({ url, baseURL: '', params, paramsSerializer: config.paramsSerializer });
  }
}

/** Where a redirect goes, also after a `beforeRedirect` changed the host, and through a proxy. */
export function redirectUrl(options: Record<string, unknown>, first: string): string {
  const { protocol, hostname, port, path, socketPath } = options;
  if (/^https?:\/\//.test(String(path))) return String(path);
  // A call over a socket has no host, so follow-redirects makes this one up.
  if (socketPath && hostname === '::1') return `${URL.parse(first)?.origin}${String(path)}`;
  const host = /^[^[].*:|^:/.test(String(hostname)) ? `[${String(hostname)}]` : String(hostname);
  return `${String(protocol)}//${host}${port ? `:${String(port)}` : ''}${String(path)}`;
}
