import type { IncomingMessage, ServerResponse } from 'node:http';
import { isCors, type Middleware } from './cors.js';

type Request = IncomingMessage & { path: string };
type Next = (error?: Error) => void;

/** `cors` gives the CORS middleware that the request has yet to pass. */
type Enter = (req: Request, res: ServerResponse, next: Next, cors: () => Middleware[]) => void;

interface Layer {
  name: string;
  handle: unknown;
  route?: { stack: Layer[]; methods: Record<string, boolean> };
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
 * that is there, which `derive` may depend on, but no route that is there goes without it.
 */
export function hookExpress(app: Express, enter: Enter): void {
  whenRouterIsNeeded(app, () => {
    const stack = () => (app._router ?? app.router).stack;
    function add(applies?: (req: Request) => boolean): Layer {
      app.use(function metadataContext(req, res, next) {
        if (applies?.(req) === false) return next();
        enter(req, res, next, () => corsFor(req, stack().slice(stack().indexOf(layer))));
      });
      const layer = stack().at(-1) as Layer;
      return layer;
    }
    add();
    for (const route of stack().filter(holdsRoutes)) {
      const gate = add((req) => takes(route, req));
      stack().pop();
      stack().splice(stack().indexOf(route), 0, gate);
    }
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
  if (route) return !route.stack.every(({ handle }) => isCors(handle));
  return name === 'router' || name === 'mounted_app';
}

function corsFor(req: Request, layers: Layer[]): Middleware[] {
  return layers
    .filter((layer) => takes(layer, req))
    .flatMap((layer) => layer.route?.stack ?? layer)
    .map(({ handle }) => handle)
    .filter(isCors);
}

function takes(layer: Layer, { method = '', path }: Request): boolean {
  const methods = layer.route?.methods;
  const verb = method.toLowerCase();
  if (methods && !methods._all && !methods[verb] && !(verb === 'head' && methods.get)) return false;
  try {
    return Boolean(layer.match(path));
  } catch {
    // A parameter that cannot be decoded, which Express will answer with 400.
    return false;
  }
}
