import { isCors, type Middleware } from '@ctx/inlined/cors';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { relyOn } from '../hooking/internals.js';
import { wrapMethod } from '../hooking/wrap-method.js';

type Request = { raw: IncomingMessage; url: string };
type Reply = { raw: ServerResponse };
type Done = (error?: Error) => void;
type Hook = (request: Request, reply: Reply, done: Done) => void;
type Hooks = Partial<Record<'onRequest' | 'preValidation' | 'preHandler', unknown[]>>;

/** `cors` gives the CORS hooks that the request has yet to pass. */
type Enter = (request: Request, reply: Reply, done: Done, cors: () => Middleware[]) => void;

interface Fastify {
  addHook(name: 'onRequest', hook: Hook): unknown;
  after(fn: () => void): unknown;
}

/** Nest has already added the hook that runs its middleware, and Fastify can only append. */
export function hookFastify(adapter: AbstractHttpAdapter, enter: Enter): void {
  const app = adapter.getInstance<Fastify>();
  const bySymbol = Object.fromEntries(
    Object.getOwnPropertySymbols(app).map((key) => [String(key), Reflect.get(app, key) as Hooks]),
  );
  relyOn('a Fastify instance', bySymbol);
  const hooks = bySymbol['Symbol(fastify.hooks)'] as Hooks;
  relyOn("Fastify's hooks", hooks);
  const corsFor = watchCors(adapter, hooks);
  const hook: Hook = (request, reply, done) => enter(request, reply, done, () => corsFor(request));
  app.addHook('onRequest', hook);
  app.after(() => {
    hooks.onRequest = [hook, ...(hooks.onRequest ?? []).filter((other) => other !== hook)];
  });
}

function watchCors(adapter: AbstractHttpAdapter, hooks: Hooks): (request: Request) => Middleware[] {
  // Fastify lists its hooks, but not the middleware of app.use().
  const used: { prefix: string; hook: Middleware }[] = [];
  wrapMethod(adapter, 'use', (use, args) => {
    const prefix = typeof args[0] === 'string' ? args[0].replace(/\/$/, '') : '';
    for (const middleware of args.flat().filter(isCors)) {
      const hook: Middleware = (request: Request, reply: Reply, done) =>
        middleware(request.raw as never, reply.raw as never, done);
      used.push({ prefix, hook });
    }
    return use(...args);
  });
  return ({ url }) => [
    // Later releases of Nest 12 call the hook of enableCors() from one of their own.
    ...[Reflect.get(adapter, 'corsHook'), hooks.onRequest, hooks.preValidation, hooks.preHandler]
      .flat()
      .filter(isCors),
    ...used
      .filter(({ prefix }) => url.replace(/\?.*|$/s, '/').startsWith(`${prefix}/`))
      .map(({ hook }) => hook),
  ];
}
