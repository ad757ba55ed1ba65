import { RequestRejectedError } from '@ctx/core';
import { z } from 'zod';
import type { Filter, Handler } from './filters.js';
import { hostPattern } from '../http/hosts.js';
import { looseSegmentsOf, prefixOf, segmentsOf, startsWith } from '../http/paths.js';
import { hostOf, targetOf } from '../http/request-view.js';
import { positiveInteger } from '../option-schema.js';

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
  /** How long the upstream may take to begin its answer. Default: 30,000. */
  timeoutMs?: number | undefined;
}

const HOST =
  /^(([\p{L}\p{N}_-]+\.)*\*(\.[\p{L}\p{N}_-]+)*|[\p{L}\p{N}_-]+(\.[\p{L}\p{N}_-]+)*|\[[\da-f:]+\])$/u;
const PATH = /^(?=\/)(\/(\*|(?!\.\.?(\/|$))[^/*?#:][^/*?#]*))*\/?$/;

function isUpstream(text: string): boolean {
  const url = /^https?:\/\/\S+$/i.test(text) ? URL.parse(text) : null;
  return url !== null && url.username + url.password + url.search + url.hash === '';
}

export const upstreamSchema: z.ZodType<string> = z
  .string()
  .refine(isUpstream, 'Write a URL such as http://localhost:3000, without a query or password.');

type Shared = Omit<Route, 'filters' | 'handler' | 'upstream'>;

/** The keys that a route has in code and in a file alike. */
export const routeShape: {
  [Key in keyof Shared]-?: z.ZodOptional<z.ZodType<NonNullable<Shared[Key]>>>;
} = {
  host: z
    .string()
    .regex(HOST, 'Write a name without a port: shop.example or "*.shop.example".')
    .optional(),
  path: z
    .string()
    .regex(PATH, 'Write the start of a path, such as /orders. A * is a whole segment.')
    .optional(),
  methods: z
    .array(z.string().regex(/^[a-z-]+$/i, 'Write one method, such as POST.'))
    .min(1)
    .optional(),
  stripPrefix: z.boolean().optional(),
  preserveHost: z.boolean().optional(),
  timeoutMs: positiveInteger.optional(),
};

/** Hands a request to the first route that matches. */
export function router(routes: readonly Route[], handlerOf: (route: Route) => Handler): Handler {
  const table = routes.map((route) => {
    const methods = route.methods?.map((method) => method.toUpperCase());
    return {
      host: route.host === undefined ? undefined : hostPattern(route.host),
      methods: methods?.includes('GET') ? [...methods, 'HEAD'] : methods,
      prefix: prefixOf(route.path ?? '/'),
      loosePrefix: looseSegmentsOf(route.path ?? '/'),
      handler: handlerOf(route),
    };
  });

  return function route(request) {
    const { path } = targetOf(request);
    const loose = looseSegmentsOf(path);
    const found = table.find(
      ({ host, methods, loosePrefix }) =>
        startsWith(loose, loosePrefix) &&
        (methods?.includes(request.method.toUpperCase()) ?? true) &&
        (host?.test(hostOf(request) ?? '') ?? true),
    );
    if (!found) throw new RequestRejectedError('No route matches this request.', 404);
    // Through a later route, //admin would reach the upstream's /admin without this route's filters.
    if (found.prefix.length > 0 && !startsWith(segmentsOf(path), found.prefix)) {
      throw new RequestRejectedError(
        'The path differs from a route only in letter case, slashes or parameters. Spell it exactly.',
        400,
      );
    }
    return found.handler(request);
  };
}
