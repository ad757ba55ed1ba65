// What this adapter guarantees, and where:
//
// 1. A call sends the context of the moment at which it was made.                     steps.ts
// 2. Interceptors and transforms see the fields among the headers, as they would
//    be sent to the URL so far.                                                       fields.ts
// 3. The final URL decides on `destinations` and `required`,                          call.ts
//    and each redirect decides again.                                                 redirects.ts
// 4. A config that is sent again gets the context of that moment,                     call.ts
//    and a copy of an ended call's headers has none of its fields.                    ended-headers.ts
// 5. A hook on the whole process, such as @ctx/node, adds nothing to the call.        process-hook.ts
// 6. Nothing else changes: the app finds its own options and interceptors as it left them.
//
// A call goes through these stages, and `Call` has a method for each of ours:
//
//   request interceptors  →  transforms  →  adapter  →  response interceptors
//   update, around each      #transform                 unhook before them, end after them
import { MetadataContext } from '@ctx/core';
import { revisableOutbound, type OutboundOptions } from '@ctx/core/adapter';
import type { Axios, AxiosInstance } from 'axios';
import { debuglog } from 'node:util';
import { Call } from './call.js';
import type { Config } from './config.js';
import type { Rules } from './fields.js';
import { interceptorLists } from './internals.js';
import { hasProcessHook } from './process-hook.js';
import { addSteps } from './steps.js';
import { isStreamed } from './stream-body.js';

// By shape, as axios has one set of types for ESM and another for CommonJS.
interface Instance {
  interceptors: { request: object; response: object };
  getUri(config?: never): string;
}

/** On a wrapped instance. @ctx/nest looks for it, and so do other copies of this package. */
const RULES = Symbol.for('@ctx/axios');

// Core traces only final decisions, so tracing needs one for each call.
const TRACED = debuglog('ctx').enabled;

/**
 * Makes an axios instance, and those created from it, send the current context, and returns it. A
 * second call does not wrap it twice. If that call has options, they replace the earlier ones.
 *
 * @example const http = withMetadataContext(axios.create());
 */
export function withMetadataContext<T extends Instance>(instance: T, options?: OutboundOptions): T {
  if (typeof (instance as Partial<Instance> | undefined)?.interceptors?.request !== 'object') {
    throw new TypeError(
      'withMetadataContext() takes an axios instance: withMetadataContext(axios.create()).',
    );
  }
  const rules: Rules = {
    decide: revisableOutbound(options),
    needsFinalDecision: TRACED || options?.required !== undefined,
  };
  const earlier = (instance as { [RULES]?: Rules })[RULES];
  if (!earlier) instrument(instance as unknown as Axios, rules);
  else if (options) Object.assign(earlier, rules);
  return instance;
}

function instrument<T extends Axios>(instance: T, rules: Rules): T {
  addSteps(interceptorLists(instance), (config) => begin(config, rules, instance));
  const { create } = instance as unknown as Partial<AxiosInstance>;
  if (create) {
    (instance as unknown as AxiosInstance).create = (config) =>
      instrument(create(config), { ...rules });
  }
  return Object.defineProperty(instance, RULES, { value: rules });
}

/** Gives nothing for a call that can be left to axios. */
function begin(config: Config, rules: Rules, axios: Axios): Call | undefined {
  config.ctxUndo?.(config);
  const context = MetadataContext.current();
  const hasWork =
    !context.isEffectivelyEmpty() ||
    rules.needsFinalDecision ||
    hasProcessHook() ||
    // Whoever frees a pooled connection would read the stream in their own context.
    isStreamed(config.data);
  return hasWork ? new Call(config, context, rules, axios) : undefined;
}
