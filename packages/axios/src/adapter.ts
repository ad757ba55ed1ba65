import type { AxiosAdapter, InternalAxiosRequestConfig as Config } from 'axios';

/** The adapter that axios will choose: a name such as `http`, or a function, which may be any. */
export function adapterOf({ adapter }: Config): AxiosAdapter | string {
  const first = Array.isArray(adapter) ? adapter.find(isAvailable) : adapter;
  return typeof first === 'function' ? first : (first || 'http').toLowerCase();
}

/** axios passes over `false` and `null`, as in `[isTest && mock, 'fetch']`, and ignores case. */
function isAvailable(adapter: unknown): boolean {
  if (typeof adapter !== 'string') return Boolean(adapter);
  return adapter.toLowerCase() !== 'xhr' || 'XMLHttpRequest' in globalThis;
}
