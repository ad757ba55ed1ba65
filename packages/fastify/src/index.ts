import { httpInbound, runInFreshScope, type InboundOptions } from '@ctx/core/adapter';
import type { FastifyPluginCallback, FastifyRequest } from 'fastify';
import fastifyPlugin from 'fastify-plugin';
import { guardFastify } from './guard.js';

type Options = InboundOptions<FastifyRequest>;

const OPENED = Symbol('opened');
type Marked = FastifyRequest & { [OPENED]?: true };

const plugin: FastifyPluginCallback<Options> = (app, options, registered) => {
  if (typeof registered !== 'function') {
    throw new TypeError(
      'On Fastify, metadataContext is a plugin. Do not call it: app.register(metadataContext, options).',
    );
  }
  try {
    // Fastify hands a plugin its own registration options too.
    const { prefix, logLevel, logSerializers, ...own } = options as Options & Record<string, never>;
    const inbound = httpInbound(own, { canWait: true });
    app.addHook('onRequest', (request, reply, done) => {
      (request as Marked)[OPENED] = true;
      guardFastify(request);
      void inbound.handle(request, request.raw, reply.raw, done);
    });
    // A hook before ours can fail a request from a shared connection's callback.
    app.addHook('onError', (request, _reply, _error, done) => {
      if ((request as Marked)[OPENED]) done();
      else runInFreshScope(null, done);
    });
  } catch (error) {
    return registered(error as Error);
  }
  registered();
};

/**
 * Gives each request a scope with the caller's metadata, in which every later hook and handler
 * starts. Register it before other plugins.
 *
 * @example await app.register(metadataContext);
 */
export const metadataContext: FastifyPluginCallback<Options> = fastifyPlugin(plugin, {
  fastify: '5.x',
  name: '@ctx/fastify',
});
