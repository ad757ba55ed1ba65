import type { AxiosAdapter, InternalAxiosRequestConfig as Config } from 'axios';

/** The adapter that axios will choose: a name such as `http`, or a function, which may be any. */
export function adapterOf({ adapter }: Config): AxiosAdapter | string {
  const first = Array.isArray(adapter) ? adapter.find(isAvailable) : adapter;
  return typeof first === 'function' ? first : (first || 'http').toLowerCase();
}

const isAvailable = (adapter: unknown) => adapter !== 'xhr' || 'XMLHttpRequest' in globalThis;
