import { callAsLayer } from '../layers.js';
import { guardOnce, type Layer } from './guarded.js';

const HOOKS = [
  'onRequest',
  'preParsing',
  'preValidation',
  'preHandler',
  'preSerialization',
  'onError',
  'onSend',
  'onResponse',
  'onTimeout',
  'onRequestAbort',
] as const;

/** After these come validators, serializers or a streamed body, which are not layers. */
const BEFORE_OTHER_CODE = new Set([
  'onRequest',
  'preParsing',
  'preValidation',
  'preSerialization',
  'onSend',
]);

/** What Fastify 4 and 5 keep for each route. */
type Route = Partial<Record<(typeof HOOKS)[number], Layer[] | null>> & {
  handler: Layer;
  errorHandler: ErrorHandler;
  contentTypeParser?: { customParsers?: Map<unknown, { fn: Layer }> };
};

/** Its prototype is the handler that takes over if this one throws. */
interface ErrorHandler {
  func?: Layer;
}

const guardedRoutes = new WeakSet<Route>();
let routeKey: symbol | undefined;

/**
 * Guards what a route calls, at its first request. The public `onRoute` shows neither the hooks of
 * the instance, nor earlier routes, nor the handler for 404; and a hook of ours for each stage would
 * make Fastify do work that it skips, such as listening for timeouts.
 */
export function guardFastify(request: object): void {
  if (!routeKey || !(routeKey in request)) routeKey = symbolOf(request, 'fastify.context');
  if (routeKey) guardRoute((request as Record<symbol, Route | undefined>)[routeKey]);
}

function symbolOf(holder: object, description: string): symbol | undefined {
  return Object.getOwnPropertySymbols(holder).find((key) => key.description === description);
}

function guardRoute(route: Route | null | undefined): void {
  if (!route || guardedRoutes.has(route)) return;
  guardedRoutes.add(route);
  for (const name of HOOKS) {
    // In place, as this request is already going through the list of onRequest.
    route[name]?.forEach((hook, at, hooks) => {
      const handsOver = at === hooks.length - 1 && BEFORE_OTHER_CODE.has(name);
      hooks[at] = guardOnce(hook, handsOver ? guardWithDone : guardAt(0));
    });
  }
  route.handler = guardOnce(route.handler, guardAt(0));
  route.errorHandler = guardErrorHandler(route.errorHandler);
  for (const parser of route.contentTypeParser?.customParsers?.values() ?? []) {
    parser.fn = guardOnce(parser.fn, guardAt(0));
  }
  // Where reply.callNotFound() goes.
  const notFound = symbolOf(route, 'fastify.404ContextKey');
  if (notFound) guardRoute((route as unknown as Record<symbol, Route | null>)[notFound]);
}

const rawOf = (request: unknown) => (request as { raw?: object } | undefined)?.raw;

/** For a function whose argument at `position` is the request. */
function guardAt(position: number): (layer: Layer) => Layer {
  return (layer) =>
    function (...args) {
      return callAsLayer(rawOf(args[position]), layer, this, ...args);
    };
}

function guardWithDone(hook: Layer): Layer {
  return function (...args) {
    const raw = rawOf(args[0]);
    const done = args[args.length - 1] as Layer;
    const guarded = (...results: unknown[]) => callAsLayer(raw, done, undefined, ...results);
    // Named first: V8 puts a function literal that is assigned straight to a property into old
    // space, where it would keep its whole request alive until a full collection.
    args[args.length - 1] = guarded;
    return callAsLayer(raw, hook, this, ...args);
  };
}

/** A copy of the chain, since its end is shared by every app in the process. */
function guardErrorHandler(handler: ErrorHandler): ErrorHandler {
  if (!handler.func) return handler;
  const fallback = guardErrorHandler(Object.getPrototypeOf(handler) as ErrorHandler);
  const func = guardOnce(handler.func, guardAt(1));
  return Object.assign(Object.create(fallback) as ErrorHandler, handler, { func });
}
