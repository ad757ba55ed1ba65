import { bindAsyncIterable } from '@ctx/core';
import { callFetch, type OutboundCall } from '@ctx/core/adapter';
import type { InternalAxiosRequestConfig as Config } from 'axios';
import { adapterOf } from './adapter.js';
import type { Unhook } from './config.js';
import { writeHeader, type Headers } from './headers.js';
import { globalDispatcher, missingDispatcher } from './internals.js';
import { isStreamed } from './stream-body.js';
import { redirectUrl, urlOf } from './url.js';

interface Dispatcher {
  readonly isMockActive?: boolean;
  dispatch(
    options: { origin: unknown; path: string; headers: Headers; body: unknown },
    handler: object,
  ): boolean;
}

/**
 * Asks core's `decision` at each redirect. Each kind of adapter has its own option for that:
 * - `http`, by name or as a function, calls `beforeRedirect`.
 * - `fetch` by name calls `env.fetch`, where core follows the redirects itself.
 * - `fetch` as a function ignores `env`, but hands each hop to `fetchOptions.dispatcher`.
 *
 * A function may be either adapter, so it gets the hooks of both. Pass `decision` on unwrapped, as
 * core knows by its identity when `fetch` may follow the redirects itself.
 */
export function hookRedirects(config: Config, decision: OutboundCall): Unhook {
  const { beforeRedirect, env, fetchOptions } = config;
  const hook: Config['beforeRedirect'] = function (this: unknown, options, ...details) {
    beforeRedirect?.call(this, options, ...details);
    const changes = decision.redirect(redirectUrl(options, urlOf(config)));
    for (const name in changes) writeHeader(options.headers as Headers, name, changes[name]);
  };
  config.beforeRedirect = hook;
  const adapter = adapterOf(config);
  if (adapter !== 'http') {
    const own = (fetchOptions as FetchOptions | undefined)?.dispatcher;
    const dispatcher = new RedirectDispatcher(decision, own, env?.fetch);
    config.fetchOptions = fetchOptions ? { ...fetchOptions, dispatcher } : { dispatcher };
    if (typeof adapter !== 'function' || env?.fetch) config.env = { ...env, fetch: fetchViaCore };
  }
  return (sent) => {
    // In a copy of the config, only the function is still the same object.
    if (sent.beforeRedirect !== hook) return;
    if (beforeRedirect) sent.beforeRedirect = beforeRedirect;
    else delete sent.beforeRedirect;
    if (fetchOptions) sent.fetchOptions = fetchOptions;
    else delete sent.fetchOptions;
    if (sent.env !== env) sent.env = env;
  };
}

type FetchOptions = { dispatcher?: Dispatcher };

/**
 * axios keeps an adapter for each `env.fetch` for good, so this one function serves every call. It
 * finds the decision in the dispatcher, and puts the app's own dispatcher back.
 */
const fetchViaCore: typeof fetch = (input, init) => {
  const { dispatcher, ...rest } = (init ?? {}) as FetchOptions;
  if (!(dispatcher instanceof RedirectDispatcher)) return fetch(input, init);
  const { decision, own, send = fetch } = dispatcher;
  const options = (own ? { ...rest, dispatcher: own } : rest) as RequestInit;
  return callFetch(send, undefined, [input, options], () => decision);
};

/** An undici dispatcher for one call, which sees its first request and then each redirect. */
class RedirectDispatcher implements Dispatcher {
  /** `fetch` starts each hop from the first one's headers, so the changes add up. */
  #changes: Headers | undefined;

  constructor(
    readonly decision: OutboundCall,
    readonly own: Dispatcher | undefined,
    readonly send: typeof fetch | undefined,
  ) {}

  get isMockActive() {
    return (this.own ?? (globalDispatcher(1) as Dispatcher | undefined))?.isMockActive;
  }

  dispatch(...[options, handler]: Parameters<Dispatcher['dispatch']>): boolean {
    const url = `${String(options.origin)}${options.path}`;
    const isFirst = this.#changes === undefined;
    this.#changes = isFirst ? {} : { ...this.#changes, ...this.decision.redirect(url) };
    const headers = { ...options.headers };
    for (const name in this.#changes) writeHeader(headers, name, this.#changes[name]);
    // A call that waits for a pooled connection has its body read by whoever frees that.
    const body = isStreamed(options.body) ? bindAsyncIterable(options.body) : options.body;
    // The handlers of undici 8 have no `onConnect`.
    const version = 'onConnect' in handler ? 1 : 2;
    const next = this.own ?? globalDispatcher(version) ?? missingDispatcher();
    return (next as Dispatcher).dispatch({ ...options, headers, body }, handler);
  }
}
