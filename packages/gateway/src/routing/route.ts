import type { Filter, Handler } from './filters.js';

/**
 * Which requests go where. It has either a `handler` or an `upstream`.
 *
 * @example const route: Route = { path: '/orders', upstream: 'http://orders:8080' };
 */
export interface Route {
  /** A name without a port; a `*` stands for one label. Default: any. */
  host?: string | undefined;
  /** The path and all below it; a `*` stands for one segment. Default: `/`. */
  path?: string | undefined;
  /** `GET` includes `HEAD`. Default: any. */
  methods?: readonly string[] | undefined;
  /** Run after the gateway's own filters, for this route alone. */
  filters?: readonly Filter[] | undefined;
  handler?: Handler | undefined;
  /** An origin, and optionally a path that goes before the request's. */
  upstream?: string | undefined;
  /** Takes `path` off what the upstream gets. */
  stripPrefix?: boolean | undefined;
  /** Sends the caller's `Host` instead of the upstream's own. */
  preserveHost?: boolean | undefined;
  /** Turns a `Location` that names the upstream into the path that leads there from outside. */
  rewriteLocation?: boolean | undefined;
  /** How long the upstream may take to begin its answer. Default: 30,000. */
  timeoutMs?: number | undefined;
}
