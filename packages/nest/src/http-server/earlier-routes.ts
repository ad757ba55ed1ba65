// Routes that were on a supplied Express instance before Nest. They answer before our middleware.
import type { HttpInbound } from '@ctx/core/adapter';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { forFilters } from './for-filters.js';

type Request = IncomingMessage & Place;
type Handler = (req: Request, res: ServerResponse, next: (error: Error) => void) => unknown;

/** A router moves its mount path from `url` to `baseUrl`. */
interface Place {
  url: string;
  baseUrl: string;
}

interface Route {
  path: unknown;
  methods: Record<string, boolean | undefined>;
  stack: { method?: string; handle: Handler }[];
}

const watched = new WeakMap<
  IncomingMessage,
  { inbound: HttpInbound<unknown, true>; start: Place }
>();
const scoped = new WeakSet<object>();

/**
 * Opens the scope only once a route's last handler is due, as all middleware on the way may prepare
 * what `trust` and `derive` read. Express sets `req.route` first, also in a router or a sub-app.
 */
export function watchRoutes(req: IncomingMessage, inbound: HttpInbound<unknown, true>): void {
  // A preflight has none of the headers that trust and derive look for.
  if (req.method === 'OPTIONS') return;
  const { url, baseUrl } = req as Request;
  watched.set(req, { inbound, start: { url, baseUrl } });
  let current: unknown = Reflect.get(req, 'route');
  Object.defineProperty(req, 'route', {
    configurable: true,
    enumerable: true,
    get: () => current,
    set(route: Route | undefined) {
      current = route;
      if (watched.has(req) && route?.stack) scopeLastHandlers(route);
    },
  });
}

export function stopWatchingRoutes(req: IncomingMessage): void {
  watched.delete(req);
}

function scopeLastHandlers(route: Route): void {
  if (scoped.has(route)) return;
  scoped.add(route);
  const handlers = route.stack.filter(({ handle }) => handle.length < 4);
  for (const layer of new Map(handlers.map((each) => [each.method, each])).values()) {
    if (!isMiddleware(route, layer)) layer.handle = inScope(layer.handle);
  }
}

/** As in `app.all('/api/*path', signIn)`, which hands the request on, perhaps to Nest. */
function isMiddleware({ path, methods }: Route, { method, handle }: Route['stack'][0]): boolean {
  const isForAllMethods = method === undefined || (methods.get && methods.trace);
  return handle.length === 3 && (isForAllMethods || String(path).includes('*'));
}

function inScope(handler: Handler): Handler {
  return new Proxy(handler, {
    apply(_, self, args: Parameters<Handler>) {
      const [req, res, next] = args;
      const watch = watched.get(req);
      if (!watch) return handler.apply(self, args);
      const { url, baseUrl } = req;
      Object.assign(req, unmounted(req, watch.start));
      return watch.inbound.handle(req, req, res, (error) => {
        Object.assign(req, { url, baseUrl });
        // A route that stands before the sign-in, as a health check does, has no `req.user` for derive.
        if (error && isRefusal(error)) return next(forFilters(error));
        try {
          return handler.apply(self, args);
        } catch (thrown) {
          // After an async derive, Express 4 is no longer there to catch it.
          return next(thrown as Error);
        }
      });
    },
  });
}

/** For `derive`, which may take the tenant from the path, and must see it as it does for Nest's routes. */
function unmounted(now: Place, start: Place): Place {
  const mount = now.baseUrl.slice(start.baseUrl.length);
  const url = now.url.replace(/^(\w+:\/\/[^/]*)?/, (origin) => origin + mount);
  const hasAddedSlash = url.replace(/\/(?=\?|$)/, '') === start.url;
  return hasAddedSlash ? start : { url, baseUrl: start.baseUrl };
}

function isRefusal(error: Error): boolean {
  return 'status' in error || 'statusCode' in error;
}
