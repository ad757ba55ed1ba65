import { MetadataContext } from '@ctx/core';
import { httpOutbound, type OutboundOptions } from '@ctx/core/adapter';
import type { Axios, AxiosInstance, InternalAxiosRequestConfig } from 'axios';
import { addContext, removeContext, type BeginCall } from './request.js';

/** What axios finds in an interceptor list. It walks the list anew for each call, at the call. */
interface Interceptor {
  fulfilled(value: never): unknown;
  rejected?(error: never): unknown;
  synchronous?: boolean;
}

interface InterceptorList {
  forEach(visit: (interceptor: Interceptor) => void): void;
}

// By shape, as axios has one set of types for ESM and another for CommonJS.
interface Instance {
  interceptors: { request: object; response: object };
  getUri(config?: never): string;
}

const SETUP = Symbol.for('@ctx/axios');

interface Setup {
  beginCall: BeginCall;
}

/**
 * Makes an axios instance, and those created from it, send the current context, and returns it.
 * Twice is the same as once; options that are given again replace the earlier ones.
 *
 * @example const http = withMetadataContext(axios.create());
 */
export function withMetadataContext<T extends Instance>(instance: T, options?: OutboundOptions): T {
  if (typeof (instance as Partial<Instance> | undefined)?.interceptors?.request !== 'object') {
    throw new TypeError(
      'withMetadataContext() takes an axios instance: withMetadataContext(axios.create()).',
    );
  }
  const beginCall = httpOutbound(options);
  const known = (instance as { [SETUP]?: Setup })[SETUP];
  if (!known) instrument(instance as unknown as Axios, { beginCall });
  else if (options) known.beginCall = beginCall;
  return instance;
}

// Registered interceptors would not do: ours must run last whatever is added later, survive
// clear(), and see the context at the moment of the call.
function instrument<T extends Axios>(instance: T, setup: Setup): T {
  const { request, response } = instance.interceptors as unknown as Record<
    'request' | 'response',
    InterceptorList
  >;
  const eachRequest = request.forEach.bind(request);
  const eachResponse = response.forEach.bind(response);

  request.forEach = (visit) => {
    const context = MetadataContext.current();
    // axios runs the list forwards or backwards, by a setting, so we stand at both ends.
    let turns = 0;
    const interceptor: Interceptor = {
      fulfilled(config: InternalAxiosRequestConfig) {
        // Older versions skip the response's clean-up for a call that fails before it is sent.
        if (turns++ === 0) return removeContext({ config }).config;
        if (context.isEffectivelyEmpty()) return config;
        return addContext(config, context, setup.beginCall, instance);
      },
      synchronous: true,
    };
    visit(interceptor);
    eachRequest(visit);
    visit(interceptor);
  };
  response.forEach = (visit) => {
    visit(CLEAN_UP);
    eachResponse(visit);
  };

  const { create } = instance as unknown as Partial<AxiosInstance>;
  if (create) {
    (instance as unknown as AxiosInstance).create = (config) =>
      instrument(create(config), { ...setup });
  }
  return Object.defineProperty(instance, SETUP, { value: setup });
}

/** A retry sends the config of a response or error again, and must find it as the caller made it. */
const CLEAN_UP: Interceptor = {
  fulfilled: removeContext,
  rejected(error: { response?: object } | undefined) {
    removeContext(error?.response);
    throw removeContext(error);
  },
};
