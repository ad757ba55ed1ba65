import { runAsLayer } from '@ctx/core/adapter';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { wrapMethod } from '../hooking/wrap-method.js';

type Register = (...args: unknown[]) => unknown;

/** On Fastify all of Nest's middleware runs inside one hook, so guarding the hooks is not enough. */
export function guardMiddleware(adapter: AbstractHttpAdapter): void {
  wrapMethod(adapter, 'use', (use, args) => use(...args.map(guarded)));
  wrapMethod(adapter, 'createMiddlewareFactory', async (create, args) => {
    const register = (await create(...args)) as Register;
    return (...given: unknown[]) => register(...given.map(guarded));
  });
}

function guarded(given: unknown): unknown {
  if (Array.isArray(given)) return given.map(guarded);
  if (typeof given !== 'function') return given;
  // A proxy keeps the length and members by which error handlers and sub-apps are known.
  return new Proxy(given, {
    apply: (middleware, self, args: object[]): unknown =>
      runAsLayer(args[middleware.length > 3 ? 1 : 0] ?? {}, Reflect.apply, middleware, self, args),
  });
}
