import { RequestRejectedError } from '@ctx/core';
import { z } from 'zod';
import type { Filter, Handler } from './filters.js';
import { hostPattern } from '../http/hosts.js';
import {
  ambiguousPath,
  LOOSE_COMPARISONS,
  prefixMatcher,
  prefixOf,
  readingsOf,
  segmentsOf,
  type Comparison,
} from '../http/paths.js';
import { hostOf, targetOf, type AnyRequest } from '../http/request-view.js';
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
  /** Turns a `Location` that names the upstream into the path that leads there from outside. */
  rewriteLocation?: boolean | undefined;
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
  rewriteLocation: z.boolean().optional(),
  timeoutMs: positiveInteger.optional(),
};

/** How many segments a route takes off the path. */
export function strippedSegments({ stripPrefix, path = '/' }: Route): number {
  return stripPrefix ? prefixOf(path).length : 0;
}

/** True if it makes no difference to the upstream, or to what guards it, which route is taken. */
function areAlike(one: Route, other: Route): boolean {
  const traits = (route: Route) => [
    route.handler ?? new URL(route.upstream ?? '').href.replace(/\/$/, ''),
    strippedSegments(route),
    !route.preserveHost,
    ...(route.filters ?? []),
  ];
  const [ours, theirs] = [traits(one), traits(other)];
  return ours.length === theirs.length && ours.every((trait, at) => trait === theirs[at]);
}

/** Gives a function that finds the target of the first route that matches, or throws the refusal. */
export function router<Target>(
  routes: readonly Route[],
  targetFor: (route: Route) => Target,
): (request: AnyRequest & { method: string }) => Target {
  const table = routes.map((route) => {
    const methods = route.methods?.map((method) => method.toUpperCase());
    return {
      host: route.host === undefined ? undefined : hostPattern(route.host),
      methods: methods?.includes('GET') ? [...methods, 'HEAD'] : methods,
      match: prefixMatcher(route.path ?? '/'),
      takesAnyPath: prefixOf(route.path ?? '/').length === 0,
      kind: routes.findIndex((other) => areAlike(route, other)),
      target: targetFor(route),
    };
  });

  return function route(request) {
    let name: string | undefined;
    const open = table.filter(
      ({ host, methods }) =>
        (methods?.includes(request.method.toUpperCase()) ?? true) &&
        (host?.test((name ??= hostOf(request) ?? '')) ?? true),
    );
    if (open[0]?.takesAnyPath) return open[0].target;

    const { path } = targetOf(request);
    const find = (segments: string[], comparison: Comparison) =>
      open.find(({ match }) => match(segments, comparison));
    const exact = segmentsOf(path);
    const found = find(exact, 'exact');
    // Through a later route, //admin would reach the upstream's /admin without that route's filters.
    for (const reading of readingsOf(path)) {
      const segments = reading === path ? exact : segmentsOf(reading);
      if (LOOSE_COMPARISONS.some((how) => find(segments, how)?.kind !== found?.kind)) {
        throw ambiguousPath('in ways that lead to different routes');
      }
    }
    if (!found) throw new RequestRejectedError('No route matches this request.', 404);
    return found.target;
  };
}
