import type { MetadataContext } from '@ctx/core';
import { fetchWithContext, type httpOutbound, type OutboundCall } from '@ctx/core/adapter';
import type { Axios, InternalAxiosRequestConfig as Config } from 'axios';
import { withByteChunks } from './stream-body.js';

export type BeginCall = ReturnType<typeof httpOutbound>;

type Headers = Record<string, unknown>;
type Fetch = typeof fetch;

/** What we change on a config, as it was before. */
type Original = Pick<Config, 'beforeRedirect' | 'env' | 'fetchOptions'> & {
  names: readonly string[];
  headers: Headers;
  stream: unknown;
};

// Strings, as older axios versions drop symbols when they copy a config.
const ORIGINAL = 'ctxOriginal';
const SEND = 'ctxSend';

const keysFor = (headers: Headers, name: string) =>
  Object.keys(headers).filter((key) => key.toLowerCase() === name.toLowerCase());

function applyChanges(headers: Headers, changes: Readonly<Record<string, unknown>>): void {
  for (const [name, value] of Object.entries(changes)) {
    for (const key of keysFor(headers, name)) delete headers[key];
    if (value !== undefined) headers[name] = value;
  }
}

function ownHeader(headers: Headers, name: string): string {
  // axios takes false and null for "do not send".
  const values = keysFor(headers, name).flatMap((key) => headers[key]);
  return values.filter((value) => value != null && value !== false).join();
}

/** A copy of `config` that sends `context`; an interceptor may have put shared objects into it. */
export function addContext(
  config: Config,
  context: MetadataContext,
  beginCall: BeginCall,
  instance: Axios,
): Config {
  const own = plainHeaders(config.headers);
  const call = beginCall(
    context,
    () => finalUrl(config, instance),
    (name) => ownHeader(own, name),
  );
  if (!call) return config;

  const headers = { ...own };
  applyChanges(headers, call.headers);
  const { beforeRedirect, env, fetchOptions } = config;
  const data = withByteChunks(config.data, call.headers);
  const original: Original = {
    names: Object.keys(call.headers),
    headers: own,
    stream: data === config.data ? undefined : config.data,
    beforeRedirect,
    env,
    fetchOptions,
  };
  return {
    ...config,
    headers: headers as Config['headers'],
    data,
    beforeRedirect(options, ...details) {
      beforeRedirect?.(options, ...details);
      applyChanges(options.headers as Headers, call.redirect(redirectUrl(options)));
    },
    ...(mayUseFetch(config) && fetchAdapterOptions(config, call)),
    [ORIGINAL]: () => original,
  } as Config;
}

/** Puts back what `addContext` changed on the config of a response or an error. */
export function removeContext<T>(outcome: T): T {
  const config = (outcome as { config?: Config & { [ORIGINAL]?: () => Original } } | null)?.config;
  if (!config?.[ORIGINAL]) return outcome;
  const { names, headers, stream, ...options } = config[ORIGINAL]();
  delete config[ORIGINAL];
  for (const name of names) {
    applyChanges(config.headers, { [name]: undefined });
    for (const key of keysFor(headers, name)) (config.headers as Headers)[key] = headers[key];
  }
  applyChanges(config as unknown as Headers, options);
  if (stream) config.data = stream;
  return outcome;
}

/** An interceptor may leave `Headers` or pairs, where axios itself leaves `AxiosHeaders`. */
function plainHeaders(headers: object | undefined): Headers {
  if (!headers || !(Symbol.iterator in headers) || 'toJSON' in headers) return { ...headers };
  const plain: Headers = Object.create(null);
  for (const [name, value] of headers as Iterable<[string, unknown]>) {
    plain[name] = name in plain ? [plain[name], value].flat() : value;
  }
  return plain;
}

function finalUrl(
  { url, baseURL, allowAbsoluteUrls, params, paramsSerializer }: Config,
  axios: Axios,
) {
  // getUri() falls back on the defaults, which an interceptor may have taken off this config.
  return axios.getUri({
    url,
    baseURL: baseURL ?? '',
    allowAbsoluteUrls: allowAbsoluteUrls ?? true,
    params,
    paramsSerializer,
  });
}

/** Where a redirect goes, also after a `beforeRedirect` changed the host, and through a proxy. */
function redirectUrl({ protocol, hostname, port, path }: Record<string, unknown>): string {
  if (/^https?:\/\//.test(String(path))) return String(path);
  const host = /^[^[].*:|^:/.test(String(hostname)) ? `[${String(hostname)}]` : String(hostname);
  return `${String(protocol)}//${host}${port ? `:${String(port)}` : ''}${String(path)}`;
}

function mayUseFetch({ adapter }: Config): boolean {
  // The first of these that Node supports is used; a function could be either.
  return [adapter].flat().find((candidate) => candidate !== 'xhr') !== 'http';
}

/** axios caches an adapter for each `env.fetch` for good, so one function serves every call. */
function fetchAdapterOptions({ env, fetchOptions }: Config, call: OutboundCall): Partial<Config> {
  const send: Fetch = (input, init) =>
    fetchWithContext((env?.fetch as Fetch | undefined) ?? fetch, call, input, init);
  return {
    env: { ...env, fetch: sendThroughOption },
    fetchOptions: { ...fetchOptions, [SEND]: send },
  };
}

const sendThroughOption: Fetch = (input, init) => {
  const { [SEND]: send = fetch, ...rest } = (init ?? {}) as RequestInit & { [SEND]?: Fetch };
  return send(input, rest);
};
