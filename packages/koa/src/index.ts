import { httpInbound, runAsLayer, runInRequestScope, type InboundOptions } from '@ctx/core/adapter';
import type { Context, Middleware } from 'koa';
import type { Readable } from 'node:stream';
import { guardApp, guardHiddenStack } from './guard.js';

/**
 * Gives each request a scope with the caller's metadata, in which every later middleware starts.
 * Add it before other middleware. `trust` and `derive` get Koa's `ctx`.
 *
 * @example app.use(metadataContext());
 */
export function metadataContext(options?: InboundOptions<Context>): Middleware {
  const inbound = httpInbound(options, { canWait: true });
  return function metadataContext(ctx, next) {
    guardApp(ctx.app);
    // Koa reports errors and pipes a body only after the middleware, outside our scope.
    const { onerror } = ctx;
    const inScope: Context['onerror'] = (error) =>
      error ? runInRequestScope(ctx.req, () => onerror.call(ctx, error)) : onerror.call(ctx, error);
    // Named first: V8 puts a function literal that is assigned straight to a property into old
    // space, where it would keep its whole request alive until a full collection.
    ctx.onerror = inScope;
    (ctx.res as Partial<Context['res']> | undefined)?.on?.('pipe', (body: Readable) =>
      readInScope(ctx, body),
    );
    return inbound.handle(ctx, ctx.req, ctx.res, (error) =>
      error ? Promise.reject(error) : next(),
    );
  };
}

/** A stream goes on in the context of its first reads, so those are enough. */
function readInScope(ctx: Context, body: Partial<Readable>): void {
  const { read } = body;
  // A handler that pipes by itself does so in a scope of its own choosing.
  if (!read || ctx.respond === false || Object.hasOwn(body, 'read')) return;
  // Not `_read`, which is the stream's own to replace.
  const inScope = (size?: number): unknown =>
    runInRequestScope(ctx.req, () => read.call(body, size));
  body.read = inScope;
  setImmediate(() => body.read === inScope && delete body.read);
}

/**
 * Makes each middleware of a Koa app or of a list start in its own request's scope, and returns the
 * app or list. Use it with koa-mount and koa-compose, which hide their middleware from
 * `metadataContext()`.
 *
 * @example app.use(mount('/admin', keepContext(admin)));
 */
export function keepContext<Stack extends unknown[] | { middleware: unknown[] }>(
  stack: Stack,
): Stack {
  const list = Array.isArray(stack)
    ? stack
    : (stack as { middleware?: unknown } | null)?.middleware;
  if (!Array.isArray(list) || !list.every((one) => typeof one === 'function')) {
    throw new TypeError(
      'keepContext() takes a Koa app or a list of middleware, before it is mounted or composed: ' +
        'mount(keepContext(app)), or compose(keepContext([session, audit])).',
    );
  }
  guardHiddenStack(list as Middleware[]);
  return stack;
}

/**
 * A middleware that returns to the request's own scope. You need it only in a chain that Koa does
 * not run itself, after a middleware that calls `next` from the callback of a shared pool or
 * client. `keepContext` does the same for a whole chain.
 *
 * @example app.use(compose([legacyPool, restoreContext(), audit]));
 */
export function restoreContext(): Middleware {
  return function restoreContext(ctx, next) {
    return runAsLayer(ctx.req, () => runInRequestScope(ctx.req, next));
  };
}
