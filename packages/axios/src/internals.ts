// Everything that this package relies on, though axios and undici do not document it.
import { hasInternals } from '@ctx/inlined/internals';
import type { Axios, InternalAxiosRequestConfig } from 'axios';

/** An entry of a list: the arguments of `use()`, under these names. */
export interface Interceptor {
  fulfilled(value: never): unknown;
  rejected?(error: never): unknown;
  synchronous?: boolean;
  runWhen?(config: InternalAxiosRequestConfig): boolean;
}

export type Visit = (interceptor: Interceptor) => void;

/**
 * At the moment of each call, axios builds that call's chain with `forEach`: first of the request
 * list, where it asks each entry's `runWhen` at once, and then of the response list.
 */
export type InterceptorLists = Record<'request' | 'response', { forEach(visit: Visit): void }>;

export function interceptorLists({ interceptors }: Axios): InterceptorLists {
  for (const side of ['request', 'response'] as const) {
    hasInternals(interceptors[side], {
      adapter: '@ctx/axios',
      of: `interceptors.${side} of axios`,
      members: ['forEach'],
      otherwise: 'no call could carry the context',
      isVital: true,
    });
  }
  return interceptors as unknown as InterceptorLists;
}

/**
 * The dispatcher that Node's `fetch` uses by default. It exists only once `fetch` has been loaded,
 * so it is checked for a request. undici 8 has a new kind of handler, and a second name for that.
 */
export function globalDispatcher(version: 1 | 2): unknown {
  const names = [version, 1].map((one) => Symbol.for(`undici.globalDispatcher.${one}`));
  return names.map((name): unknown => Reflect.get(globalThis, name)).find(Boolean);
}

export function missingDispatcher(): never {
  throw new TypeError(
    '@ctx/axios relies on globalThis[Symbol.for("undici.globalDispatcher.1")], which is missing. ' +
      "Give axios adapter: 'fetch' in place of a function, or set fetchOptions.dispatcher.",
  );
}
