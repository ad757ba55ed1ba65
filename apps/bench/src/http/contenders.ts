import type { AxiosInstance } from 'axios';
import type { RequestHandler } from 'express';
import type { Middleware } from 'koa';
import { AsyncLocalStorage } from 'node:async_hooks';
import type { IncomingMessage } from 'node:http';
import { createRequire } from 'node:module';
import { FIELDS } from '../inputs.js';

/** What a library adds to an app, as its documentation advises. */
export interface Contender {
  express?: RequestHandler[];
  koa?: Middleware[];
  nest?(): Promise<object>;
  axios?(instance: AxiosInstance): void;
  tenant(req: IncomingMessage): unknown;
}

const require = createRequire(import.meta.url);
const fromHeader = (req: IncomingMessage) => req.headers['tenant-id'];

function pick({ headers }: IncomingMessage) {
  return {
    tenant: headers['tenant-id'],
    processes: headers.processes,
    variant: headers['ab-variant'],
  };
}

async function ctx(fields: readonly string[]): Promise<Contender> {
  process.env.METADATA_FIELDS = fields.join();
  const { MetadataContext } = await import('@ctx/core');
  return {
    express: [(await import('@ctx/express')).metadataContext()],
    koa: [(await import('@ctx/koa')).metadataContext()],
    nest: async () => (await import('@ctx/nest')).MetadataContextModule.forRoot(),
    axios: (await import('@ctx/axios')).withMetadataContext,
    tenant: fields.length ? () => MetadataContext.current().firstValue('tenant-id') : fromHeader,
  };
}

export const CONTENDERS: Record<string, () => Promise<Contender>> = {
  ctx: () => ctx(FIELDS),

  'ctx, no fields': () => ctx([]),

  'no middleware': async () => ({ tenant: fromHeader }),

  async 'hand-written'() {
    const storage = new AsyncLocalStorage<ReturnType<typeof pick>>();
    return {
      express: [(req, _res, next) => storage.run(pick(req), next)],
      koa: [(context, next) => storage.run(pick(context.req), next)],
      tenant: () => storage.getStore()?.tenant,
    };
  },

  async 'express-http-context'() {
    const { middleware, get, set } = (await import('express-http-context')).default;
    const setFields: RequestHandler = (req, _res, next) => {
      for (const name of FIELDS) set(name, req.headers[name]);
      next();
    };
    return { express: [middleware, setFields], tenant: () => get('tenant-id') };
  },

  async 'cls-rtracer'() {
    const tracer = require('cls-rtracer') as {
      expressMiddleware(options: object): RequestHandler;
      koaMiddleware(options: object): Middleware;
      id(): ReturnType<typeof pick>;
    };
    return {
      express: [tracer.expressMiddleware({ requestIdFactory: pick })],
      koa: [tracer.koaMiddleware({ requestIdFactory: pick })],
      tenant: () => tracer.id().tenant,
    };
  },

  async hpropagate() {
    const hpropagate = require('hpropagate') as ((options: object) => void) & {
      getHeader(name: string): unknown;
    };
    hpropagate({ headersToPropagate: FIELDS, setAndPropagateCorrelationId: false });
    return { tenant: () => hpropagate.getHeader('tenant-id') };
  },

  async OpenTelemetry() {
    const { baggageValue, registerBaggage } = await import('../opentelemetry.js');
    const { HttpInstrumentation } = await import('@opentelemetry/instrumentation-http');
    registerBaggage();
    new HttpInstrumentation().enable();
    return { tenant: () => baggageValue('tenant-id') };
  },

  async 'nestjs-cls'() {
    const { ClsModule, ClsServiceManager } = await import('nestjs-cls');
    const cls = ClsServiceManager.getClsService();
    function setup(_: unknown, req: IncomingMessage) {
      for (const name of FIELDS) cls.set(name, req.headers[name]);
    }
    return {
      nest: async () => ClsModule.forRoot({ global: true, middleware: { mount: true, setup } }),
      tenant: () => cls.get('tenant-id'),
    };
  },
};
