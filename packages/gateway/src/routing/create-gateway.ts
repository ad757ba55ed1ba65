import { ConfigurationError, MetadataContext } from '@ctx/core';
import { httpInbound, type InboundOptions, type OutboundOptions } from '@ctx/core/adapter';
import { z } from 'zod';
import { asRefusalIfFull, CALLER_LEFT, failureResponse, toldOf } from '../http/failure-response.js';
import { newNotes, notesOf, NOTES, withNotes } from '../http/notes.js';
import { aFunction, checked, strictObject } from '../option-schema.js';
import { deadRuleWarnings } from '../rules/dead-rules.js';
import { compiledOf } from '../rules/derive-filter.js';
import { rulesOf } from '../rules/derive-from.js';
import { jwtFields, ruleConflict, trustConflict } from '../rules/jwt-conflicts.js';
import { exchangeOf } from '../server/web-request.js';
import { leaveScope } from '../upstream/scoped-response.js';
import { upstreamMaker } from '../upstream/upstream.js';
import { forwardWeb, type Trip } from '../upstream/web-forward.js';
import { admission } from './admission.js';
import { offerDirectWay, onlyRules } from './direct.js';
import { chain, filtersSchema, type Filter, type Handler } from './filters.js';
import { router, routeShape, upstreamSchema } from './routes.js';
import type { Route } from './route.js';

/** @example const options: GatewayOptions = { routes: [{ upstream: 'http://localhost:3000' }] }; */
export interface GatewayOptions extends InboundOptions<Request> {
  /** Which fields a caller may set. Default: none. */
  trust?: InboundOptions<Request>['trust'];
  /** The fields that must have exactly one value after all filters. Otherwise: status 400. */
  required?: InboundOptions<Request>['required'];
  /** Run before a route is matched. */
  filters?: readonly Filter[] | undefined;
  /** The first route that matches a request handles it. If none matches, the answer is 404. */
  routes: readonly Route[];
  /**
   * The upstreams that get the context. Default: the configured destinations, or all upstreams if
   * none are configured.
   */
  destinations?: OutboundOptions['destinations'];
  /** Told of each failure that no filter answered. Default: logs those with a status from 500 up. */
  onError?: ((error: unknown, request: Request) => void) | undefined;
}

const routeSchema = strictObject({
  ...routeShape,
  filters: filtersSchema,
  handler: aFunction<Handler>().optional(),
  upstream: upstreamSchema.optional(),
})
  .refine(({ handler, upstream }) => !handler !== !upstream, 'Give it a handler or an upstream.')
  .refine(
    ({ handler, stripPrefix, preserveHost, rewriteLocation, timeoutMs }) =>
      !handler || !(stripPrefix || preserveHost || rewriteLocation || timeoutMs),
    'rewriteLocation, stripPrefix, preserveHost and timeoutMs are for a route with an upstream.',
  );

const checkedByCore = z.unknown().optional();
const optionsSchema = strictObject({
  trust: checkedByCore,
  derive: checkedByCore,
  required: checkedByCore,
  echo: checkedByCore,
  destinations: checkedByCore,
  filters: filtersSchema,
  routes: z.array(routeSchema).min(1),
  onError: aFunction().optional(),
});

/**
 * Gives a function from a web `Request` to a `Response`, for `serve` or any server that takes one.
 * Each request gets a fresh scope, passes the filters, and ends at its route's handler or upstream.
 *
 * @example
 * const gateway = createGateway({
 *   filters: [deriveFilter([{ field: 'tenant-id', from: 'host', pattern: '*.shop.example' }])],
 *   routes: [{ upstream: 'http://localhost:3000' }],
 * });
 */
export function createGateway(options: GatewayOptions): (request: Request) => Promise<Response> {
  checked(optionsSchema, options, 'The options of createGateway()');
  return gatewayOf(options);
}

/** For options that have been checked. */
export function gatewayOf(options: GatewayOptions): (request: Request) => Promise<Response> {
  const { trust = false, derive, required, echo } = options;
  const { filters = [], routes, destinations, onError } = options;
  // Filters may still set a required field. The empty list lets `derive` leave out a bad value.
  const inbound = httpInbound({ trust, derive, echo, required: required && [] }, { canWait: true });
  const admit = admission(required);
  if (derive && routes.some((route) => route.upstream) && !MetadataContext.metadataFields().size) {
    throw new ConfigurationError(
      "No fields are configured, so the upstream would get the caller's headers and not what " +
        'derive gives. Set METADATA_FIELDS, or call configure({ fields }) first.',
    );
  }
  judgeRules(options);
  const upstreamOf = upstreamMaker(destinations);

  function report(error: unknown, request: () => Request): void {
    // An async one that fails must not end the process.
    if (onError) Promise.resolve(onError(error, request())).catch(console.error);
    else if (toldOf(error).status >= 500) console.error(error);
  }

  const match = router(routes, (route) => {
    const { handler, filters: own = [] } = route;
    const endingIn = (last: (request: Request, trip: Trip) => ReturnType<Handler>) =>
      chain<Trip>(own, (request, trip) => (admit?.(request, trip.received), last(request, trip)));
    if (handler) return { run: endingIn((request) => handler(request)) };
    const upstream = upstreamOf(route);
    const steps = onlyRules([...filters, ...own]);
    return {
      run: endingIn((request, trip) => forwardWeb(upstream, request, trip)),
      lane: steps && { steps, upstream },
    };
  });
  const run = chain<Trip>(filters, (request, trip) => match(request).run(request, trip));

  async function answer(request: Request, refusal: Error | undefined): Promise<Response> {
    const exchange = exchangeOf(request);
    // Read now, as a handler that is a gateway too gives the request notes of its own.
    const notes = notesOf(request);
    const trip: Trip = { exchange, received: request };
    try {
      if (refusal) throw refusal;
      const given = await run(request, trip);
      const response = leaveScope(given, inbound.echoHeaders(), notes?.personal);
      // Only now: a filter that was reading the body has had the failure thrown at it.
      trip.brokenOff?.then((error) => report(error, () => request)).catch(console.error);
      return response;
    } catch (thrown) {
      const error = asRefusalIfFull(thrown);
      if (request.signal.aborted) return new Response(null, { status: CALLER_LEFT });
      if (exchange) exchange.cause = error;
      report(error, () => request);
      return leaveScope(failureResponse(error), inbound.echoHeaders());
    } finally {
      if (exchange) exchange.context = MetadataContext.current();
    }
  }

  function gateway(request: Request): Promise<Response> {
    withNotes(request, exchangeOf(request)?.incoming?.[NOTES] ?? newNotes());
    return inbound.handle(request, request, undefined, (refusal) => answer(request, refusal));
  }

  const steps = onlyRules(filters);
  const asksTheApp = typeof trust === 'function' || typeof required === 'function';
  if (steps && !asksTheApp && (!derive || rulesOf(derive))) {
    offerDirectWay(gateway, {
      inbound,
      admit,
      echo: () => (echo ? inbound.echoHeaders() : {}),
      steps,
      laneOf: (request) => match(request).lane,
      report,
    });
  }
  return gateway;
}

/** What only shows when the rules of all filters are seen together, and beside `trust`. */
function judgeRules({ trust = false, derive, filters = [], routes }: GatewayOptions): void {
  const rules = [...new Set([...filters, ...routes.flatMap((route) => route.filters ?? [])])]
    .flatMap((filter) => compiledOf(filter)?.rules ?? [])
    .concat((derive && rulesOf(derive)) ?? []);
  const verified = jwtFields([rules]);
  const conflict =
    rules.map((rule) => ruleConflict(rule, verified)).find(Boolean) ??
    (typeof trust === 'function' ? undefined : trustConflict(trust, verified));
  if (conflict) throw new ConfigurationError(`The options of createGateway(): ${conflict}`);
  if (typeof trust === 'function') return;
  for (const warning of deadRuleWarnings(rules, trust)) console.error(`Warning: ${warning}`);
}
