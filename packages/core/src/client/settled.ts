/** Shared by every copy of this package, like the context itself. */
interface Shared {
  readonly lowerLayers: object[];
  /** The URL that a wrapped fetch is being called with, until that call returns its promise. */
  sending: string | undefined;
}

// On the options of a fetch whose context is settled.
export const SETTLED: unique symbol = Symbol.for('@ctx/core/settled');

const registry = globalThis as Record<symbol, Shared | undefined>;
const shared = (registry[SETTLED] ??= { lowerLayers: [], sending: undefined });

/** The open ones, in the order of their making. */
export const lowerLayers: object[] = shared.lowerLayers;

// Clients pass on no option of ours, but all pass on headers. For one without values, `node:http`
// writes no line.
const MARK = 'ctx-settled';

/**
 * For a wrapped client on `node:http`: headers to add to each request, also to one that gets no
 * context, so that a layer beneath leaves it and its redirects alone. They never reach the wire.
 * Undefined while there is no such layer. `fetchWithContext` marks its calls itself.
 *
 * @example http.request(url, { headers: { ...own, ...call?.headers, ...settledHeaders() } });
 */
export function settledHeaders(): Record<string, string[]> | undefined {
  return lowerLayers.length > 0 ? { [MARK]: [] } : undefined;
}

interface Markable {
  headers?: { has?: unknown } | null;
  hasHeader?(name: string): boolean;
}

export function isMarked(options: object | null | undefined): boolean {
  if (typeof options !== 'object' || options === null) return false;
  if (SETTLED in options) return true;
  const { headers, hasHeader } = options as Markable;
  if (typeof hasHeader === 'function') return hasHeader.call(options, MARK);
  if (typeof headers !== 'object' || headers === null) return false;
  return typeof headers.has === 'function' ? (headers as Headers).has(MARK) : MARK in headers;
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
  if (shared.sending === undefined) return false;
  const [ours, asked] = [URL.parse(shared.sending), URL.parse(String(url))];
  return ours !== null && ours.origin === asked?.origin && ours.pathname === asked.pathname;
}
