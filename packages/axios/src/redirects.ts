import { fetchWithContext, settledHeaders, type OutboundCall } from '@ctx/core/adapter';
import type { InternalAxiosRequestConfig as Config } from 'axios';
import { applyChanges, type Headers } from './headers.js';
import { redirectUrl } from './url.js';

interface Dispatcher {
  readonly isMockActive?: boolean;
  dispatch(options: { origin: unknown; path: string; headers: Headers }, handler: object): boolean;
}

/** The options that have `call` decide on each redirect, whichever of its adapters axios uses. */
export function redirectHooks(config: Config, call: OutboundCall, url: () => string) {
  const { adapter, beforeRedirect, env, fetchOptions } = config;
  const hooks: Partial<Config> = {
    beforeRedirect(options, ...details) {
      beforeRedirect?.call(this, options, ...details);
      applyChanges(options.headers as Headers, call.redirect(redirectUrl(options, url)));
    },
  };
  // The first of these that Node supports is used; a function could be either.
  if ((Array.isArray(adapter) ? adapter.find((one) => one !== 'xhr') : adapter) !== 'http') {
    const own = (fetchOptions as { dispatcher?: Dispatcher } | undefined)?.dispatcher;
    const dispatcher = new Hops(call, own, env?.fetch as typeof fetch | undefined);
    hooks.fetchOptions = { ...fetchOptions, dispatcher };
    hooks.env = { ...env, fetch: fetchByHops };
  }
  return hooks;
}

/** axios caches an adapter for each `env.fetch` for good, so one function serves every call. */
const fetchByHops: typeof fetch = (input, init) => {
  const { dispatcher, ...rest } = (init ?? {}) as { dispatcher?: unknown };
  if (!(dispatcher instanceof Hops)) return fetch(input, init);
  const { call, own, send = fetch } = dispatcher;
  for (const mark in settledHeaders()) (input as Partial<Request>).headers?.delete(mark);
  return fetchWithContext(send, call, input, (own ? { ...rest, dispatcher: own } : rest) as object);
};

/** A fetch adapter that was given as a function ignores `env`, but asks its dispatcher for each hop. */
class Hops implements Dispatcher {
  #changes: Headers | undefined;

  constructor(
    readonly call: OutboundCall,
    readonly own: Dispatcher | undefined,
    readonly send: typeof fetch | undefined,
  ) {}

  get isMockActive() {
    return (this.own ?? globalDispatcher(1))?.isMockActive;
  }

  dispatch(...[options, handler]: Parameters<Dispatcher['dispatch']>): boolean {
    const url = `${String(options.origin)}${options.path}`;
    this.#changes = { ...this.#changes, ...(this.#changes && this.call.redirect(url)) };
    const headers = { ...options.headers };
    applyChanges(headers, this.#changes);
    for (const mark in settledHeaders()) delete headers[mark];
    const next = this.own ?? globalDispatcher('onConnect' in handler ? 1 : 2);
    return (next as Dispatcher).dispatch({ ...options, headers }, handler);
  }
}

function globalDispatcher(version: 1 | 2): Dispatcher | undefined {
  const registry = globalThis as Record<symbol, Dispatcher | undefined>;
  const find = (number: number) => registry[Symbol.for(`undici.globalDispatcher.${number}`)];
  return find(version) ?? find(1);
}
