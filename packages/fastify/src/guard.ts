import { guarded, guardOnce, type Layer } from '@ctx/inlined/guard-once';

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
      hooks[at] = guardOnce(hook, handsOver ? guardWithDone : guardFirst);
    });
  }
  route.handler = guardOnce(route.handler, guardFirst);
  route.errorHandler = guardErrorHandler(route.errorHandler);
  for (const parser of route.contentTypeParser?.customParsers?.values() ?? []) {
    parser.fn = guardOnce(parser.fn, guardFirst);
  }
  // Where reply.callNotFound() goes.
  const notFound = symbolOf(route, 'fastify.404ContextKey');
  if (notFound) guardRoute((route as unknown as Record<symbol, Route | null>)[notFound]);
}

type Request = { raw?: object } | undefined;

const guardFirst = (layer: Layer) => guarded(layer, (request: Request) => request?.raw);
const guardSecond = (layer: Layer) => guarded(layer, (_error, request: Request) => request?.raw);

/** What follows the last hook is no layer, so the hook's `done` returns to the request's scope. */
function guardWithDone(hook: Layer): Layer {
  const inScope = guardFirst(hook);
  return function (...args) {
    const done = guarded(args.at(-1) as Layer, () => (args[0] as Request)?.raw);
    args[args.length - 1] = done;
    return inScope.apply(this, args);
  };
}

/** A copy of the chain, since its end is shared by every app in the process. */
function guardErrorHandler(handler: ErrorHandler): ErrorHandler {
  if (!handler.func) return handler;
  const fallback = guardErrorHandler(Object.getPrototypeOf(handler) as ErrorHandler);
  const func = guardOnce(handler.func, guardSecond);
  return Object.assign(Object.create(fallback) as ErrorHandler, handler, { func });
}
