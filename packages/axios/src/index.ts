import { MetadataContext } from '@ctx/core';
import { revisableOutbound, settledHeaders, type OutboundOptions } from '@ctx/core/adapter';
import type { Axios, AxiosInstance } from 'axios';
import { Call, TRACED, type Config, type Setup } from './call.js';
import { isStreamed } from './stream-body.js';

/** What axios finds in an interceptor list. It walks the list anew for each call, at the call. */
interface Interceptor {
  fulfilled(value: never): unknown;
  rejected?(error: never): unknown;
  synchronous?: boolean;
  runWhen?(config: Config): boolean;
}

type Visit = (interceptor: Interceptor) => void;

interface InterceptorList {
  forEach(visit: Visit): void;
}

// By shape, as axios has one set of types for ESM and another for CommonJS.
interface Instance {
  interceptors: { request: object; response: object };
  getUri(config?: never): string;
}

const SETUP = Symbol.for('@ctx/axios');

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
  const setup = { decide: revisableOutbound(options), requires: options?.required !== undefined };
  const known = (instance as { [SETUP]?: Setup })[SETUP];
  if (!known) instrument(instance as unknown as Axios, setup);
  else if (options) Object.assign(known, setup);
  return instance;
}

// Registered interceptors would not do: ours must run first and last whatever is added later,
// survive clear(), and see the context at the moment of the call.
function instrument<T extends Axios>(instance: T, setup: Setup): T {
  const { request, response } = instance.interceptors as unknown as Record<
    'request' | 'response',
    InterceptorList
  >;
  const eachRequest = request.forEach.bind(request);
  const eachResponse = response.forEach.bind(response);

  // axios walks the response list right after the request list.
  let begun: Call | undefined;

  request.forEach = (visit) => {
    // Only axios asks `runWhen` during the walk. Code that copies the list gets nothing of a call.
    let asked: Config | undefined;
    visit({ fulfilled: same, synchronous: true, runWhen: (config) => ((asked = config), false) });
    const call = asked && begin(asked, { ...setup }, instance);
    if (call) surround(call, eachRequest, visit);
    else eachRequest(visit);
    begun = call;
  };
  response.forEach = (visit) => {
    const call = begun;
    begun = undefined;
    if (call) conclude(call, eachResponse, visit);
    else eachResponse(visit);
  };

  const { create } = instance as unknown as Partial<AxiosInstance>;
  if (create) {
    (instance as unknown as AxiosInstance).create = (config) =>
      instrument(create(config), { ...setup });
  }
  return Object.defineProperty(instance, SETUP, { value: setup });
}

const same = (value: unknown) => value;

function begin(config: Config, setup: Setup, axios: Axios): Call | undefined {
  config.ctxUndo?.(config);
  const context = MetadataContext.current();
  // Even with nothing to send, a call is traced, is marked, and has its body kept from other scopes.
  const isPlain = !TRACED && !setup.requires && !settledHeaders() && !isStreamed(config.data);
  return isPlain && context.isEffectivelyEmpty()
    ? undefined
    : new Call(config, context, setup, axios);
}

/** Visits the app's interceptors with a step of `call` on each side of each. */
function surround(call: Call, each: (visit: Visit) => void, visit: Visit): void {
  // axios runs the list forwards or backwards, by a setting, so either end may be the last.
  let ends = 0;
  const atEnd = (config: Config) => (ends++ ? call.arm(call.revise(config)) : config);
  let count = 0;
  each((interceptor) => {
    visit({ fulfilled: count++ ? (config) => call.revise(config) : atEnd, synchronous: true });
    const { synchronous, rejected } = interceptor;
    if (!synchronous || !rejected) return visit(interceptor);
    // When such an interceptor throws and recovers, axios skips the rest of the list.
    visit({
      ...interceptor,
      runWhen: (config) => interceptor.runWhen?.(config) !== false,
      rejected(error) {
        call.arm(call.config);
        return rejected.call(this, error);
      },
    });
  });
  if (count) visit({ fulfilled: atEnd, synchronous: true });
  else call.arm(call.config);
}

/** A cache needs the fields beside a response. A retry must not find them beside an error. */
function conclude(call: Call, each: (visit: Visit) => void, visit: Visit): void {
  function fulfilled(outcome: { config?: Config } | undefined) {
    call.end(call.config);
    call.end(outcome?.config);
    return outcome;
  }
  function rejected(error: { config?: Config } | undefined) {
    throw fulfilled(error);
  }
  let count = 0;
  each((interceptor) => {
    if (!count++)
      visit({ fulfilled: (response) => (call.unhook?.(call.config), response), rejected });
    visit(interceptor);
  });
  visit({ fulfilled, rejected });
}
