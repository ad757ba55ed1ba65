import { ConfigurationError, RequestRejectedError } from '@ctx/core';
import type { HttpInbound } from '@ctx/core/adapter';
import { HttpException } from '@nestjs/common';
import type { AbstractHttpAdapter, HttpAdapterHost } from '@nestjs/core';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { guardMiddleware } from './fastify-middleware.js';

type Next = (error?: Error) => void;
type Middleware = (req: IncomingMessage, res: ServerResponse, next: Next) => void;
type Hook = (request: { raw: IncomingMessage }, reply: { raw: ServerResponse }, done: Next) => void;

interface Express {
  use(middleware: Middleware): unknown;
  lazyrouter?(): void;
}

interface Fastify {
  addHook(name: 'onRequest', hook: Hook): unknown;
  after(fn: () => void): unknown;
}

/** Opens a scope for every request, on the platform itself: a route pattern would miss some. */
export function hookHttpServer(host: HttpAdapterHost, inbound: HttpInbound<unknown>): void {
  if (host.httpAdapter) return hookPlatform(host.httpAdapter, inbound);
  // A testing module gets its platform later, and a microservice never.
  const inherited = Object.getPrototypeOf(host) as object;
  Object.defineProperty(host, 'httpAdapter', {
    configurable: true,
    get: () => Reflect.get(inherited, 'httpAdapter', host) as unknown,
    set(adapter: AbstractHttpAdapter | undefined) {
      if (adapter) hookPlatform(adapter, inbound);
      Reflect.set(inherited, 'httpAdapter', adapter, host);
    },
  });
}

function hookPlatform(adapter: AbstractHttpAdapter, inbound: HttpInbound<unknown>): void {
  if (adapter.getType() === 'fastify') {
    guardMiddleware(adapter);
    addFirstHook(adapter.getInstance<Fastify>(), (request, reply, done) => {
      inbound.handle(request, request.raw, reply.raw, (error) => done(error && forFilters(error)));
    });
    return;
  }
  const metadataContext: Middleware = (req, res, next) => {
    inbound.handle(req, req, res, (error) => next(error && forFilters(error)));
  };
  if (adapter.getType() === 'express') useFirst(adapter.getInstance<Express>(), metadataContext);
  else adapter.use(metadataContext);
}

/** Exception filters, Nest's and the app's, take anything but an HttpException for a crash. */
function forFilters(error: Error): Error {
  if (!(error instanceof RequestRejectedError)) return error;
  return new HttpException(error.message, error.status, { cause: error });
}

/** Nest has already added the hook that runs its middleware, and Fastify can only append. */
function addFirstHook(app: Fastify, hook: Hook): void {
  const key = Object.getOwnPropertySymbols(app).find((own) => own.description === 'fastify.hooks');
  const hooks = key && (Reflect.get(app, key) as { onRequest?: Hook[] });
  if (!hooks?.onRequest) {
    throw new ConfigurationError(
      '@ctx/nest cannot put its hook first on this version of Fastify. Use Fastify 4 or 5.',
    );
  }
  app.addHook('onRequest', hook);
  app.after(() => {
    hooks.onRequest = [hook, ...(hooks.onRequest ?? []).filter((other) => other !== hook)];
  });
}

/**
 * Express fixes settings such as `query parser` when it makes its router, and main.ts has not set
 * them yet. So this waits for whoever needs the router next.
 */
function useFirst(app: Express, middleware: Middleware): void {
  const name = app.lazyrouter ? 'lazyrouter' : 'router';
  const original = Object.getOwnPropertyDescriptor(app, name);
  if (!original?.configurable) return void app.use(middleware);
  Object.defineProperty(app, name, {
    get() {
      Object.defineProperty(app, name, original);
      app.use(middleware);
      return Reflect.get(app, name) as unknown;
    },
  });
}
