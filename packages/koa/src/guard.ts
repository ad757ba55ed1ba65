import { runAsLayer } from '@ctx/core/adapter';
import type { Context, Middleware } from 'koa';

/** What @koa/router and koa-router have in common. */
interface Router {
  stack?: { stack?: Middleware[] }[];
}

const GUARDED = Symbol.for('@ctx/core/guarded');
const HEAD = Symbol.for('@ctx/koa/head');

/** How long each list was when we last went through it. */
const lengths = new WeakMap<unknown[], number>();

function hasChanged(list: unknown): list is unknown[] {
  if (!Array.isArray(list) || lengths.get(list) === list.length) return false;
  lengths.set(list, list.length);
  return true;
}

/** Makes each middleware of the app, and of its routers, start in its own request's scope. */
export function guardApp(app: Context['app'] | undefined): void {
  if (!app || !hasChanged(app.middleware)) return;
  guardStack(app.middleware);
  const { context } = app as { context?: object };
  if (!context || 'router' in context) return;
  // A router that is mounted or composed shows itself only by setting ctx.router.
  Object.defineProperty(context, 'router', {
    configurable: true,
    set(this: Context, value: Router | undefined) {
      guardRouter(value);
      const plain = { value, configurable: true, enumerable: true, writable: true };
      Object.defineProperty(this, 'router', plain);
    },
  });
}

function guardRouter(router: Router | undefined): void {
  if (hasChanged(router?.stack)) for (const route of router.stack) guardStack(route.stack);
}

/** For a list that no request leads us to. What is added to it later is guarded by its new head. */
export function guardHiddenStack(stack: Middleware[]): void {
  if (stack[0] && HEAD in stack[0]) return;
  const keepContext: Middleware = (_ctx, next) => {
    if (hasChanged(stack)) guardStack(stack);
    return next();
  };
  stack.unshift(Object.assign(keepContext, { [GUARDED]: true, [HEAD]: true }));
  // Now too, for a compose function that copies its list.
  guardStack(stack);
}

/** An app may route copies of `ctx` side by side, each in a scope of its own. */
function isCopy(ctx: Context): boolean {
  return ((ctx as Partial<Context>).request?.ctx ?? ctx) !== ctx;
}

/** In place: Koa has composed the list by now, and reads it as a request goes. */
function guardStack(stack: Middleware[] | undefined): void {
  stack?.forEach((middleware, at) => {
    if (GUARDED in middleware) return;
    guardRouter((middleware as { router?: Router }).router);
    const guarded: Middleware = (ctx, next): unknown =>
      isCopy(ctx) ? middleware(ctx, next) : runAsLayer(ctx.req, middleware, ctx, next);
    stack[at] = Object.defineProperties(Object.assign(guarded, middleware), {
      name: { value: middleware.name },
      [GUARDED]: { value: true },
    });
  });
}
