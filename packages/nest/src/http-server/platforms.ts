import type { HttpInbound } from '@ctx/core/adapter';
import { runInTurn } from '@ctx/inlined/cors';
import type { AbstractHttpAdapter, HttpAdapterHost } from '@nestjs/core';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { guardFastify } from '../../../fastify/src/guard.js';
import { hookExpress } from './express.js';
import { guardMiddleware } from './fastify-middleware.js';
import { hookFastify } from './fastify.js';
import { forFilters } from './for-filters.js';

type Next = (error?: Error) => void;

/** Opens a scope for every request, on the platform itself: a route pattern would miss some. */
export function hookHttpServer(host: HttpAdapterHost, inbound: HttpInbound<unknown, true>): void {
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

function hookPlatform(adapter: AbstractHttpAdapter, inbound: HttpInbound<unknown, true>): void {
  if (adapter.getType() === 'fastify') {
    guardMiddleware(adapter);
    return hookFastify(adapter, (request, reply, done, cors) => {
      guardFastify(request);
      void inbound.handle(request, request.raw, reply.raw, (error) =>
        error ? runInTurn(cors(), request, reply, () => done(forFilters(error))) : done(),
      );
    });
  }
  if (adapter.getType() === 'express') return hookExpress(adapter.getInstance(), inbound);
  adapter.use((req: IncomingMessage, res: ServerResponse, next: Next) => {
    void inbound.handle(req, req, res, (error) => next(error && forFilters(error)));
  });
}
