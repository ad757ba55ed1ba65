import { httpInbound, runInRequestScope, type InboundOptions } from '@ctx/core/adapter';
import type { FastifyPluginCallback, FastifyRequest, HookHandlerDoneFunction } from 'fastify';
import fastifyPlugin from 'fastify-plugin';

type Options = InboundOptions<FastifyRequest>;

const plugin: FastifyPluginCallback<Options> = (app, options, registered) => {
  try {
    // Fastify hands a plugin its own registration options too.
    const { prefix, logLevel, logSerializers, ...own } = options as Options & Record<string, never>;
    const inbound = httpInbound(own);
    app.addHook('onRequest', (request, reply, done) => {
      inbound.handle(request, request.raw, reply.raw, done);
    });
    // The socket fires this one, not the request.
    app.addHook('onTimeout', (request, _reply, done) => restore(request, done));
  } catch (error) {
    return registered(error as Error);
  }
  registered();
};

function restore(request: FastifyRequest, done: HookHandlerDoneFunction): void {
  runInRequestScope(request.raw, done);
}

/**
 * Gives each request a scope with the caller's metadata. Register it before other plugins.
 *
 * @example await app.register(metadataContext);
 */
export const metadataContext: FastifyPluginCallback<Options> = fastifyPlugin(plugin, {
  fastify: '5.x',
  name: '@ctx/fastify',
});
