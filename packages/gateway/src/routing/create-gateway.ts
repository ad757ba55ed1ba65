import { ConfigurationError, MetadataContext } from '@ctx/core';
import { httpInbound, type InboundOptions, type OutboundOptions } from '@ctx/core/adapter';
import { z } from 'zod';
import { failureResponse } from '../http/failure-response.js';
import { chain, filtersSchema, type Filter, type Handler } from './filters.js';
import { router, routeShape, upstreamSchema, type Route } from './routes.js';
import { aFunction, checked, strictObject } from '../option-schema.js';
import { leaveScope } from '../upstream/scoped-response.js';
import { upstreamHandler } from '../upstream/handler.js';

/** @example const options: GatewayOptions = { routes: [{ upstream: 'http://localhost:3000' }] }; */
export interface GatewayOptions extends InboundOptions<Request> {
  /** Which fields a caller may set. Default: none. */
  trust?: InboundOptions<Request>['trust'];
  /** Run before a route is matched. */
  filters?: readonly Filter[] | undefined;
  /** The first that matches is taken. With none that does, the answer is 404. */
  routes: readonly Route[];
  /** Which upstreams get the context. Default: the configured list; with none, all. */
  destinations?: OutboundOptions['destinations'];
  /** Told of each failure that no filter answered. Default: logs those with a status from 500 up. */
  onError?: ((error: unknown, request: Request) => void) | undefined;
}

/** Not in the standard; what proxies log for a caller who left. Nobody receives it. */
const CALLER_LEFT = 499;

const routeSchema = strictObject({
  ...routeShape,
  filters: filtersSchema,
  handler: aFunction<Handler>().optional(),
  upstream: upstreamSchema.optional(),
})
  .refine(({ handler, upstream }) => !handler !== !upstream, 'Give it a handler or an upstream.')
  .refine(
    (route) => !route.handler || !(route.stripPrefix || route.preserveHost || route.timeoutMs),
    'stripPrefix, preserveHost and timeoutMs are for a route with an upstream.',
  );

const checkedByCore = z.unknown().optional();
const optionsSchema = strictObject({
  trust: checkedByCore,
  derive: checkedByCore,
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
  const { trust = false, derive, echo, filters = [], routes, destinations, onError } = options;
  const inbound = httpInbound({ trust, derive, echo });
  if (derive && routes.some((route) => route.upstream) && !MetadataContext.metadataFields().size) {
    throw new ConfigurationError(
      "No fields are configured, so the upstream would get the caller's headers and not what " +
        'derive gives. Set METADATA_FIELDS, or call configure({ fields }) first.',
    );
  }
  const run = chain(
    filters,
    router(routes, (route) =>
      chain(route.filters ?? [], route.handler ?? upstreamHandler(route, destinations)),
    ),
  );

  async function answer(request: Request, refusal: Error | undefined): Promise<Response> {
    try {
      if (refusal) throw refusal;
      return leaveScope(await run(request), inbound.echoHeaders());
    } catch (error) {
      if (request.signal.aborted) return new Response(null, { status: CALLER_LEFT });
      const response = failureResponse(error);
      if (onError) onError(error, request);
      else if (response.status >= 500) console.error(error);
      return leaveScope(response, inbound.echoHeaders());
    }
  }

  return function gateway(request) {
    return inbound.handle(request, request, undefined, (refusal) => answer(request, refusal));
  };
}
