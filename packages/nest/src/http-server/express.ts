import type { HttpInbound } from '@ctx/core/adapter';
import { isCors, runInTurn, type Middleware } from '@ctx/inlined/cors';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { guardExpress } from '../../../express/src/guard.js';
import { relyOn } from '../hooking/internals.js';
import { stopWatchingRoutes, watchRoutes } from './earlier-routes.js';
import { forFilters } from './for-filters.js';

type Request = IncomingMessage & { path: string };
type Next = (error?: Error) => void;

interface Layer {
  name: string;
  handle: unknown;
  route?: object;
  match(path: string): unknown;
}

export interface Express {
  use(middleware: (req: Request, res: ServerResponse, next: Next) => void): unknown;
  lazyrouter?(): void;
  router: { stack: Layer[] };
  _router?: { stack: Layer[] };
}

/**
 * Comes before all that Nest and main.ts add. On a supplied instance it stays behind the middleware
 * that is there, which `derive` may depend on.
 */
export function hookExpress(app: Express, inbound: HttpInbound<unknown, true>): void {
  whenRouterIsNeeded(app, () => {
    const stack = () => (app._router ?? app.router).stack;
    // Express 4 has no router until it is asked for one.
    app.lazyrouter?.();
    relyOn('a router', app._router ?? app.router);
    const hasRoutes = stack().some(holdsRoutes);
    if (hasRoutes) {
      app.use(function metadataContextRoutes(req, _res, next) {
        guardExpress(req);
        watchRoutes(req, inbound);
        next();
      });
      stack().unshift(...stack().splice(-1));
    }
    app.use(function metadataContext(req, res, next) {
      guardExpress(req);
      if (hasRoutes) stopWatchingRoutes(req);
      void inbound.handle(req, req, res, (error) => {
        if (!error) return next();
        const cors = corsFor(req, stack().slice(stack().indexOf(ours)));
        runInTurn(cors, req, res, () => next(forFilters(error)));
      });
    });
    const ours = stack().at(-1) as Layer;
    relyOn('a layer', ours);
  });
}

/** Express fixes settings such as `query parser` when it makes its router, and main.ts has yet to set them. */
function whenRouterIsNeeded(app: Express, use: () => void): void {
  const name = app.lazyrouter ? 'lazyrouter' : 'router';
  const original = Object.getOwnPropertyDescriptor(app, name);
  if (!original?.configurable) return use();
  Object.defineProperty(app, name, {
    get() {
      Object.defineProperty(app, name, original);
      use();
      return Reflect.get(app, name) as unknown;
    },
  });
}

function holdsRoutes({ route, name }: Layer): boolean {
  return route !== undefined || name === 'router' || name === 'mounted_app';
}

/** Never a route's handler, whatever its name: Nest names them after the controller's methods. */
function corsFor({ path }: Request, layers: Layer[]): Middleware[] {
  return layers
    .filter((layer) => !layer.route && isCors(layer.handle) && matches(layer, path))
    .map(({ handle }) => handle as Middleware);
}

function matches(layer: Layer, path: string): boolean {
  try {
    return Boolean(layer.match(path));
  } catch {
    // A parameter that cannot be decoded.
    return false;
  }
}
