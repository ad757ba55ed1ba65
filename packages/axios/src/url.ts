import type { Axios, InternalAxiosRequestConfig as Config } from 'axios';

const ABSOLUTE = /^([a-z][a-z\d+.-]*:)?\/\//i;

/** Where a call goes. Only for the query does it ask `getUri()`, which merges a whole config. */
export function urlOf(config: Config, forQuery?: Axios): string {
  const { baseURL, params, socketPath } = config;
  let url = String(config.url ?? '');
  if (baseURL && (config.allowAbsoluteUrls === false || !ABSOLUTE.test(url))) {
    // Without a `url`, axios takes a `URL` object here too.
    const base = String(baseURL);
    const start = base.endsWith('/') ? base.replace(/\/+$/, '') : base;
    url = url ? `${start}/${url.replace(/^\/+/, '')}` : base;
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
