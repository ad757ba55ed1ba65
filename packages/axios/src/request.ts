import type { MetadataContext } from '@ctx/core';
import type { httpOutbound, OutboundCall } from '@ctx/core/adapter';
import type { Axios, InternalAxiosRequestConfig as Config } from 'axios';
import {
  applyChanges,
  keysFor,
  ownHeader,
  plainHeaders,
  withoutRefused,
  type Headers,
} from './headers.js';
import { checkRedirects } from './redirects.js';
import { withByteChunks } from './stream-body.js';

export type BeginCall = ReturnType<typeof httpOutbound>;

// A string, as older axios versions drop symbols when they copy a config.
const UNDO = 'ctxUndo';

type Marked = Config & { [UNDO]?: (config: Config) => void };

/**
 * A copy of `config` that will send `context`; an interceptor may have put shared objects into it.
 * The headers are decided in the last transform, when nothing can change the URL any more.
 */
export function addContext(
  config: Config,
  context: MetadataContext,
  beginCall: BeginCall,
  instance: Axios,
): Config {
  const { transformRequest } = config;
  let undo: ((config: Config) => void) | undefined;
  function decide(this: Config, data: unknown): unknown {
    const call = beginCall(
      withoutRefused(context, this.headers),
      () => finalUrl(this, instance),
      (name) => ownHeader(this.headers, name),
    );
    if (!call) return data;
    const body = withByteChunks(data, call.headers);
    undo = applyCall(this, call, body === data ? {} : { data });
    return body;
  }
  const marked: Marked = {
    ...config,
    headers: plainHeaders(config.headers) as Config['headers'],
    transformRequest: [transformRequest ?? [], decide].flat(),
    [UNDO](sent) {
      sent.transformRequest = transformRequest;
      undo?.(sent);
    },
  };
  return marked;
}

/** Puts back what `addContext` changed on the config of a response or an error. */
export function removeContext<T>(outcome: T): T {
  const config = (outcome as { config?: Marked } | null | undefined)?.config;
  if (config?.[UNDO]) {
    config[UNDO](config);
    delete config[UNDO];
  }
  return outcome;
}

/** Makes `config` send `call`, and gives a function that restores it, and `replaced` with it. */
function applyCall(config: Config, call: OutboundCall, replaced: Partial<Config>) {
  const { beforeRedirect, env, fetchOptions } = config;
  const own: Headers = { ...config.headers };
  applyChanges(config.headers, call.headers);
  checkRedirects(config, call);

  return (sent: Config): void => {
    Object.assign(sent, { beforeRedirect, env, fetchOptions }, replaced);
    const headers: Headers = sent.headers;
    for (const name of Object.keys(call.headers)) {
      applyChanges(headers, { [name]: undefined });
      for (const key of keysFor(own, name)) headers[key] = own[key];
    }
  };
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
