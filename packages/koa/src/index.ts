import { httpInbound, runInRequestScope, type InboundOptions } from '@ctx/core/adapter';
import type { Context, Middleware } from 'koa';
import type { Readable } from 'node:stream';

/**
 * Gives each request a scope with the caller's metadata. Add it before other middleware.
 * `trust` and `derive` get Koa's `ctx`.
 *
 * @example app.use(metadataContext());
 */
export function metadataContext(options?: InboundOptions<Context>): Middleware {
  const inbound = httpInbound(options);
  return function metadataContext(ctx, next) {
    // Koa reports errors and pipes a body only after the middleware, outside our scope.
    const { onerror } = ctx;
    ctx.onerror = (error) =>
      error ? runInRequestScope(ctx.req, () => onerror.call(ctx, error)) : onerror.call(ctx, error);
    ctx.res.on('pipe', (body) => readInScope(ctx, body));
    return inbound.handle(ctx, ctx.req, ctx.res, (error) =>
      error ? Promise.reject(error) : next(),
    );
  };
}

const starting = new WeakSet<object>();

/** A stream goes on in the context of its first reads, so those are enough. */
function readInScope(ctx: Context, body: Partial<Readable>): void {
  const read = body._read;
  // A handler that pipes by itself does so in a scope of its own choosing.
  if (!read || ctx.respond === false || starting.has(body)) return;
  starting.add(body);
  body._read = (size) => runInRequestScope(ctx.req, () => read.call(body, size));
  setImmediate(() => {
    body._read = read;
    starting.delete(body);
  });
}

/**
 * Re-enters the request's scope, after a middleware that calls `next` from a shared callback.
 *
 * @example app.use(legacyPool).use(restoreContext());
 */
export function restoreContext(): Middleware {
  return function restoreContext(ctx, next) {
    return runInRequestScope(ctx.req, next);
  };
}
