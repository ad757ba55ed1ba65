import { bindAsyncIterable } from '@ctx/core';
import { callFetch, settledHeaders, type OutboundCall } from '@ctx/core/adapter';
import type { InternalAxiosRequestConfig as Config } from 'axios';
import { writeHeader, type Headers } from './headers.js';
import { isStreamed } from './stream-body.js';
import { redirectUrl, urlOf } from './url.js';

interface Dispatcher {
  readonly isMockActive?: boolean;
  dispatch(
    options: { origin: unknown; path: string; headers: Headers; body: unknown },
    handler: object,
  ): boolean;
}

/** Has `call` decide on each redirect, whichever adapter axios uses. Gives a way to undo that. */
export function hookRedirects(config: Config, call: OutboundCall): (sent: Config) => void {
  const { adapter, beforeRedirect, env, fetchOptions } = config;
  const hook: Config['beforeRedirect'] = function (this: unknown, options, ...details) {
    beforeRedirect?.call(this, options, ...details);
    const changes = call.redirect(redirectUrl(options, urlOf(config)));
    for (const name in changes) writeHeader(options.headers as Headers, name, changes[name]);
  };
  config.beforeRedirect = hook;
  // The first of these that Node supports is used; a function could be either.
  const chosen = Array.isArray(adapter) ? adapter.find((one) => one !== 'xhr') : adapter;
  if (chosen !== 'http') {
    const dispatcher = new Hops(
      call,
      (fetchOptions as Hopping | undefined)?.dispatcher,
      env?.fetch,
    );
    config.fetchOptions = fetchOptions ? { ...fetchOptions, dispatcher } : { dispatcher };
    if (typeof chosen !== 'function' || env?.fetch) config.env = { ...env, fetch: fetchByHops };
  }
  return (sent) => {
    if (sent.beforeRedirect !== hook) return;
    if (beforeRedirect) sent.beforeRedirect = beforeRedirect;
    else delete sent.beforeRedirect;
    if (fetchOptions) sent.fetchOptions = fetchOptions;
    else delete sent.fetchOptions;
    if (sent.env !== env) sent.env = env;
  };
}

type Hopping = { dispatcher?: Dispatcher };

/** axios caches an adapter for each `env.fetch` for good, so one function serves every call. */
const fetchByHops: typeof fetch = (input, init) => {
  const { dispatcher, ...rest } = (init ?? {}) as Hopping;
  if (!(dispatcher instanceof Hops)) return fetch(input, init);
  const { call, own, send = fetch } = dispatcher;
  for (const mark in settledHeaders()) (input as Partial<Request>).headers?.delete(mark);
  const options = (own ? { ...rest, dispatcher: own } : rest) as RequestInit;
  return callFetch(send, undefined, [input, options], () => call);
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
    for (const name in this.#changes) writeHeader(headers, name, this.#changes[name]);
    for (const mark in settledHeaders()) delete headers[mark];
    // A call that waits for a pooled connection has its body read by whoever frees that.
    const body = isStreamed(options.body) ? bindAsyncIterable(options.body) : options.body;
    // undici 8 has a new kind of handler, and keeps the dispatcher for it under a new name.
    const next =
      this.own ?? globalDispatcher('onConnect' in handler ? 1 : 2) ?? globalDispatcher(1);
    return (next as Dispatcher).dispatch({ ...options, headers, body }, handler);
  }
}

const globalDispatcher = (version: 1 | 2) =>
  Reflect.get(globalThis, Symbol.for(`undici.globalDispatcher.${version}`)) as
    Dispatcher | undefined;
