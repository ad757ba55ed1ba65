import { fetchWithContext, type OutboundCall } from '@ctx/core/adapter';
import type { InternalAxiosRequestConfig as Config } from 'axios';
import { applyChanges, type Headers } from './headers.js';

type Fetch = typeof fetch;

const SEND = 'ctxSend';

/** Has `call` decide on each redirect, whichever of its adapters axios uses. */
export function checkRedirects(config: Config, call: OutboundCall): void {
  const { beforeRedirect } = config;
  config.beforeRedirect = (options, ...details) => {
    beforeRedirect?.(options, ...details);
    applyChanges(options.headers as Headers, call.redirect(redirectUrl(options)));
  };
  if (mayUseFetch(config)) Object.assign(config, fetchAdapterOptions(config, call));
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
