import { RequestRejectedError } from '@ctx/core';
import { z } from 'zod';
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
import { routeIndex } from './route-index.js';
import type { Route } from './route.js';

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

/** Gives a function that names a route by all that matters to its upstream, or to what guards that. */
function kindNamer(): (route: Route) => string {
  const numbers = new Map<object, number>();
  const numberOf = (code: object) => numbers.get(code) ?? numbers.set(code, numbers.size).size - 1;
  return (route) =>
    JSON.stringify([
      route.handler
        ? numberOf(route.handler)
        : new URL(route.upstream ?? '').href.replace(/\/$/, ''),
      strippedSegments(route),
      !route.preserveHost,
      route.filters?.map(numberOf) ?? [],
    ]);
}

// Up to here, trying each route is cheaper than asking the index.
const FEW_ROUTES = 16;

/** Gives a function that finds the target of the first route that matches, or throws the refusal. */
export function router<Target>(
  routes: readonly Route[],
  targetFor: (route: Route) => Target,
): (request: AnyRequest & { method: string }) => Target {
  const kindOf = kindNamer();
  function entryOf(route: Route) {
    const methods = route.methods?.map((method) => method.toUpperCase());
    return {
      host: route.host === undefined ? undefined : hostPattern(route.host),
      methods: methods?.includes('GET') ? [...methods, 'HEAD'] : methods,
      match: prefixMatcher(route.path ?? '/'),
      takesAnyPath: prefixOf(route.path ?? '/').length === 0,
      kind: kindOf(route),
      target: targetFor(route),
    };
  }
  const index = routes.length > FEW_ROUTES ? routeIndex(routes) : undefined;
  // Each of many routes is prepared at its first use, to keep a reload short.
  const table = index ? new Array<ReturnType<typeof entryOf>>(routes.length) : routes.map(entryOf);
  const entryAt = (at: number) => (table[at] ??= entryOf(routes[at] as Route));

  return function route(request) {
    let name: string | undefined;
    const open = (index?.(request).map(entryAt) ?? table).filter(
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
