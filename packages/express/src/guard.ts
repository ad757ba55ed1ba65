import { guarded, guardOnce, type Layer } from '@ctx/inlined/guard-once';

/** What the routers of Express 4 and 5 have in common. */
interface Router {
  handle: Layer;
  stack: object[];
  params: Record<string, Layer[]>;
}

const guardedRouters = new WeakSet<object>();

/**
 * Express calls all middleware through one class, `Layer`, which it does not export. Its tracing
 * channel would be public, but only 5.3 has it, and it makes several objects for each layer.
 */
export function guardExpress(request: object): void {
  const { app } = request as { app?: unknown };
  if (typeof app !== 'function') return;
  const { lazyrouter, _router } = app as { lazyrouter?: unknown; _router?: unknown };
  // In Express 4, reading `router` throws.
  const router = lazyrouter ? _router : (app as { router?: unknown }).router;
  if (isRouter(router)) guardRouter(router);
}

function isRouter(value: unknown): value is Router {
  return typeof value === 'function' && Array.isArray((value as Partial<Router>).stack);
}

function guardRouter(router: Router): void {
  const [layer] = router.stack;
  if (!layer || guardedRouters.has(router)) return;
  guardedRouters.add(router);
  guardParams(router);
  guardMethod(router, 'handle', guardHandle);
  for (const name of ['handleRequest', 'handle_request']) guardMethod(layer, name, guardRequest);
  for (const name of ['handleError', 'handle_error']) guardMethod(layer, name, guardError);
}

/** On the prototype that has it, which sub-apps and routers that we never see share. */
function guardMethod(instance: object, name: string, guard: (method: Layer) => Layer): void {
  const prototype = Object.getPrototypeOf(instance) as Record<string, Layer> | null;
  if (!prototype) return;
  const method = Object.hasOwn(prototype, name) && prototype[name];
  if (method) prototype[name] = guardOnce(method, guard);
  else guardMethod(prototype, name, guard);
}

const guardHandle = (handle: Layer): Layer =>
  function (...args) {
    guardParams(this as Router);
    return handle.apply(this, args);
  };

function guardRequest(method: Layer): Layer {
  const inScope = guardFirst(method);
  return function (...args) {
    // A library's router may come from another copy of Express.
    const { handle } = this as { handle: unknown };
    if (isRouter(handle)) guardRouter(handle);
    return inScope.apply(this, args);
  };
}

const guardFirst = (layer: Layer) => guarded(layer, (req) => req);
const guardError = (layer: Layer) => guarded(layer, (_error, req) => req);

/** The router calls these itself, past `Layer`. */
function guardParams({ params }: Router): void {
  for (const name in params) {
    params[name]?.forEach((callback, at, callbacks) => {
      callbacks[at] = guardOnce(callback, guardFirst);
    });
  }
}
