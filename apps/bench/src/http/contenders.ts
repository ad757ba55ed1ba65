import type { AxiosInstance } from 'axios';
import type { RequestHandler } from 'express';
import type { FastifyInstance } from 'fastify';
import type { Context, Middleware } from 'koa';
import assert from 'node:assert/strict';
import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { createRequire } from 'node:module';
import { FIELDS, type Fields } from '../inputs.js';
import { fromRelease, RELEASED } from '../released.js';

/** What a library adds to an app, as its documentation advises. It loads only what the app uses. */
export interface Contender {
  express?(): Promise<RequestHandler>;
  koa?(): Promise<Middleware>;
  /** Believes only `processes`, and takes the tenant from `x-account`. */
  koaAtEdge?(): Promise<Middleware>;
  fastify?(app: FastifyInstance): Promise<unknown>;
  nest?(): Promise<object>;
  axios?(instance: AxiosInstance): Promise<unknown>;
  /** What the app itself must put around each later middleware. */
  guard?<Args extends [unknown, ...unknown[]], Result>(
    layer: (...args: Args) => Result,
    requestOf: (first: Args[0]) => IncomingMessage,
  ): (...args: Args) => Result;
  /** The headers that the app itself must give a call. */
  forward?(req: IncomingMessage): Fields;
  read(field: keyof Fields, req: IncomingMessage): unknown;
}

const require = createRequire(import.meta.url);

function pick({ headers }: IncomingMessage): Fields {
  return {
    'tenant-id': headers['tenant-id'],
    processes: headers.processes,
    'ab-variant': headers['ab-variant'],
  } as Fields;
}

function pickTrusted(req: IncomingMessage): Fields {
  const { headers } = req;
  for (const name of ['tenant-id', 'ab-variant']) if (name in headers) delete headers[name];
  return pick(req);
}

async function ctxReader(core: Promise<unknown> = import('@ctx/core')): Promise<Contender['read']> {
  const { MetadataContext } = (await core) as typeof import('@ctx/core');
  return (field) =>
    field === 'processes'
      ? MetadataContext.current().valuesByKey(field).join()
      : MetadataContext.current().firstValue(field);
}

function handWritten(): Contender {
  const storage = new AsyncLocalStorage<Fields>();
  return {
    express: async () => (req, _res, next) => storage.run(pick(req), next),
    koa: async () => (context, next) => storage.run(pick(context.req), next),
    koaAtEdge: async () => (context, next) => {
      return storage.run(
        { ...pickTrusted(context.req), 'tenant-id': context.get('x-account') },
        next,
      );
    },
    read: (field) => storage.getStore()?.[field],
  };
}

/** Stands for a check of a token, which gives a promise. */
const tenantOf = async (context: Context) => context.get('x-account');

function handRequiring(): Contender {
  const storage = new AsyncLocalStorage<Fields>();
  return {
    koaAtEdge: async () => async (context, next) => {
      const fields = { ...pickTrusted(context.req), 'tenant-id': await tenantOf(context) };
      if (!fields['tenant-id']) context.throw(400);
      return storage.run(fields, next);
    },
    read: (field) => storage.getStore()?.[field],
  };
}

/** With ctx's duties: checks the fields, binds the events, keeps each layer in its request's scope. */
function handGuarded(): Contender {
  const storage = new AsyncLocalStorage<Fields>();
  type Request = IncomingMessage & { fields: Fields };
  function run<T>(req: IncomingMessage, res: ServerResponse, next: () => T): T {
    const fields = ((req as Request).fields = pick(req));
    assert(Object.values(fields).every((text) => text.length < 8192 && !/[^!-~]/.test(text)));
    return storage.run(fields, () => {
      const resource = new AsyncResource('request');
      req.emit = resource.runInAsyncScope.bind(resource, req.emit, req) as typeof req.emit;
      res.emit = resource.runInAsyncScope.bind(resource, res.emit, res) as typeof res.emit;
      return next();
    });
  }
  return {
    express: async () => run,
    koa: async () => (context, next) => run(context.req, context.res, next),
    guard:
      (layer, requestOf) =>
      (...args) => {
        const { fields } = requestOf(args[0]) as Request;
        return storage.getStore() === fields ? layer(...args) : storage.run(fields, layer, ...args);
      },
    read: (field) => storage.getStore()?.[field],
  };
}

export const CONTENDERS: Record<string, () => Promise<Contender>> = {
  async ctx() {
    process.env.METADATA_FIELDS = FIELDS.join();
    const derive = (context: Context) => ({ 'tenant-id': context.get('x-account') });
    return {
      express: async () => (await import('@ctx/express')).metadataContext(),
      koa: async () => (await import('@ctx/koa')).metadataContext(),
      koaAtEdge: async () =>
        (await import('@ctx/koa')).metadataContext({ trust: ['processes'], derive }),
      fastify: async (app) => app.register((await import('@ctx/fastify')).metadataContext),
      nest: async () => (await import('@ctx/nest')).MetadataContextModule.forRoot(),
      axios: async (instance) => void (await import('@ctx/axios')).withMetadataContext(instance),
      read: await ctxReader(),
    };
  },

  async [RELEASED]() {
    process.env.METADATA_FIELDS = FIELDS.join();
    return {
      express: async () =>
        ((await fromRelease('@ctx/express')) as typeof import('@ctx/express')).metadataContext(),
      koa: async () =>
        ((await fromRelease('@ctx/koa')) as typeof import('@ctx/koa')).metadataContext(),
      read: await ctxReader(fromRelease('@ctx/core')),
    };
  },

  async 'ctx, requiring'() {
    process.env.METADATA_FIELDS = FIELDS.join();
    const { metadataContext } = await import('@ctx/koa');
    const derive = async (context: Context) => ({ 'tenant-id': await tenantOf(context) });
    return {
      koaAtEdge: async () =>
        metadataContext({ trust: ['processes'], derive, required: ['tenant-id'] }),
      read: await ctxReader(),
    };
  },

  async '@ctx/node/register'() {
    process.env.METADATA_FIELDS = FIELDS.join();
    process.env.METADATA_DESTINATIONS = '127.0.0.1';
    await import('@ctx/node/register');
    return { read: await ctxReader() };
  },

  'no context': async () => ({ read: (field, req) => req.headers[field], forward: pick }),

  'hand-written': async () => handWritten(),

  'hand-written, requiring': async () => handRequiring(),

  'hand-written, guarded': async () => handGuarded(),

  async 'cls-rtracer'() {
    const tracer = require('cls-rtracer') as {
      koaMiddleware(options: object): Middleware;
      id(): Fields;
    };
    return {
      koa: async () => tracer.koaMiddleware({ requestIdFactory: pick }),
      read: (field) => tracer.id()[field],
    };
  },

  async '@fastify/request-context'() {
    const { fastifyRequestContext, requestContext } = await import('@fastify/request-context');
    return {
      fastify: async (app) =>
        app.register(fastifyRequestContext, { defaultStoreValues: ({ raw }) => pick(raw) }),
      read: (field) => requestContext.get(field as never),
    };
  },

  async hpropagate() {
    const hpropagate = require('hpropagate') as ((options: object) => void) & {
      getHeader(name: string): unknown;
    };
    hpropagate({ headersToPropagate: FIELDS, setAndPropagateCorrelationId: false });
    return { read: (field) => hpropagate.getHeader(field) };
  },

  async OpenTelemetry() {
    const { baggageValue, registerBaggage } = await import('../opentelemetry.js');
    const { HttpInstrumentation } = await import('@opentelemetry/instrumentation-http');
    registerBaggage();
    new HttpInstrumentation().enable();
    return { read: baggageValue };
  },

  async 'nestjs-cls'() {
    const { ClsModule, ClsServiceManager } = await import('nestjs-cls');
    const cls = ClsServiceManager.getClsService();
    function setup(_: unknown, req: IncomingMessage) {
      for (const name of FIELDS) cls.set(name, req.headers[name]);
    }
    return {
      nest: async () => ClsModule.forRoot({ global: true, middleware: { mount: true, setup } }),
      read: (field) => cls.get(field),
    };
  },
};
