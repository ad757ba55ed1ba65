// In core, a request is "settled" once a wrapped client has decided its fields.
import { runAsSettled, settledHeaders } from '@ctx/core/adapter';
import type { AxiosAdapter } from 'axios';
import { adapterOf } from './adapter.js';
import type { Config, Unhook } from './config.js';
import { redirectUrl, urlOf } from './url.js';

interface Transport {
  request(...args: unknown[]): unknown;
}

/** Whether something beneath axios, such as @ctx/node, adds the context to requests. */
export const hasProcessHook = (): boolean => settledHeaders() !== undefined;

/** Tells that hook to leave this call and its redirects alone, as the instance's options hold. */
export function keepFromProcessHook(config: Config): Unhook {
  const adapter = adapterOf(config);
  if (typeof adapter === 'function') return markByUrl(config, adapter);
  // Core's `callFetch` marks the requests of the fetch adapter.
  if (adapter !== 'http') return () => {};
  return config.transport ? markByUrl(config) : markByHeader(config);
}

/** axios's own adapter hands the headers straight to `node:http`, which sends no line for ours. */
function markByHeader({ headers }: Config): Unhook {
  const mark = settledHeaders();
  Object.assign(headers, mark);
  return (sent) => {
    for (const name in mark) delete sent.headers[name];
  };
}

/** The app's own adapter or transport might send any header, so the mark travels beside them. */
function markByUrl(config: Config, adapter?: AxiosAdapter): Unhook {
  const { adapter: ownAdapter, beforeRedirect } = config;
  const transport = config.transport as Transport;
  const first = urlOf(config);
  let url: string | undefined = first;
  const settled = <T>(send: () => T) => runAsSettled(() => url, send);

  const onRedirect: Config['beforeRedirect'] = function (this: unknown, options, ...details) {
    beforeRedirect?.call(this, options, ...details);
    url = redirectUrl(options, first);
  };
  config.beforeRedirect = onRedirect;
  const settledAdapter = (send: AxiosAdapter) => (sent: Config) => {
    // An adapter may pass its config on, as a mock does.
    sent.adapter = ownAdapter;
    return settled(() => send(sent));
  };
  if (adapter) config.adapter = settledAdapter(adapter);
  else
    config.transport = {
      request: (...args) => settled(() => transport.request(...args)),
    } satisfies Transport;

  return (sent) => {
    // The call is over, so a later request to its URL is the process hook's again.
    if (sent === config) url = undefined;
    if (sent.beforeRedirect !== onRedirect) return;
    sent.beforeRedirect = beforeRedirect;
    if (adapter) sent.adapter = ownAdapter;
    else sent.transport = transport;
  };
}
