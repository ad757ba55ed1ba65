import { AsyncLocalStorage } from 'node:async_hooks';
import type { ClientRequest } from 'node:http';

/** Shared by every copy of this package, like the context itself. */
interface Shared {
  readonly lowerLayers: object[];
  /** The URL that a wrapped fetch is being called with, until that call returns its promise. */
  sending: string | undefined;
  /** Gives the URL of `runAsSettled`. It is made at its first use. */
  settledUrl?: AsyncLocalStorage<() => string | undefined>;
}

// On the options of a fetch, or on a `ClientRequest`, whose context is settled.
export const SETTLED: unique symbol = Symbol.for('@ctx/core/settled');

const registry = globalThis as Record<symbol, Shared | undefined>;
const shared = (registry[SETTLED] ??= { lowerLayers: [], sending: undefined });

/** The open ones, in the order of their making. */
export const lowerLayers: object[] = shared.lowerLayers;

// A `ClientRequest` keeps no option of ours, but it keeps headers. For one without values,
// `node:http` writes no line.
const MARK = 'ctx-settled';

/**
 * Gives headers that tell a hook on the whole process to leave a request and its redirects alone.
 * It gives undefined while there is no such hook. A client on `node:http` adds them to every
 * request, also to one that gets no context. Only `node:http` keeps them off the wire, so use
 * `runAsSettled` if the app's own code gets the headers. `fetchWithContext` marks its calls itself.
 *
 * Not a starting point for an adapter: it is needed only if your client must work beside
 * `instrument()` from `@ctx/node`.
 *
 * @example http.request(url, { headers: { ...own, ...call?.headers, ...settledHeaders() } });
 */
export function settledHeaders(): Record<string, string[]> | undefined {
  return lowerLayers.length > 0 ? { [MARK]: [] } : undefined;
}

/**
 * Runs `send`, and tells a hook on the whole process to leave its requests alone. This covers each
 * request that `send` makes, at once or later, to the origin and path that `url` then gives.
 *
 * Not a starting point for an adapter: it is needed only beside `instrument()` from `@ctx/node`,
 * when the app's own code does your client's sending.
 *
 * @param url Gives where the call has got to by its redirects, and undefined once it has ended.
 * @example const response = await runAsSettled(() => call.url, () => transport.send(call));
 */
export function runAsSettled<T>(url: () => string | undefined, send: () => T): T {
  return (shared.settledUrl ??= new AsyncLocalStorage()).run(url, send);
}

interface Markable {
  headers?: { has?: unknown } | null;
  hasHeader?(name: string): boolean;
}

export function isMarked(options: object | null | undefined): boolean {
  if (typeof options !== 'object' || options === null) return false;
  if (SETTLED in options) return true;
  const { headers, hasHeader } = options as Markable;
  if (typeof hasHeader === 'function') return takeMark(options as ClientRequest);
  if (typeof headers !== 'object' || headers === null) return false;
  return typeof headers.has === 'function' ? (headers as Headers).has(MARK) : MARK in headers;
}

/** Code that later signs or copies the request's headers must not find ours among them. */
function takeMark(request: ClientRequest): boolean {
  if (!request.hasHeader(MARK)) return false;
  if (!request.headersSent) Object.assign(request, { [SETTLED]: true }).removeHeader(MARK);
  return true;
}

/** node-fetch drops our option, but makes its `node:http` request before it returns. */
export function whileSending<T>(url: string, send: () => T): T {
  const outer = shared.sending;
  shared.sending = url;
  try {
    return send();
  } finally {
    shared.sending = outer;
  }
}

export function isBeingSent(url: string | URL): boolean {
  return isSameTarget(shared.sending, url) || isSameTarget(shared.settledUrl?.getStore()?.(), url);
}

function isSameTarget(sending: string | undefined, url: string | URL): boolean {
  if (sending === undefined) return false;
  const [ours, asked] = [URL.parse(sending), URL.parse(String(url))];
  return ours !== null && ours.origin === asked?.origin && ours.pathname === asked.pathname;
}
