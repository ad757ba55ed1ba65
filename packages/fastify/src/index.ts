import {
  httpInbound,
  runInFreshScope,
  runInRequestScope,
  type InboundOptions,
} from '@ctx/core/adapter';
import type { FastifyPluginCallback, FastifyRequest } from 'fastify';
import fastifyPlugin from 'fastify-plugin';

type Options = InboundOptions<FastifyRequest>;

const OPENED = Symbol('opened');
type Marked = FastifyRequest & { [OPENED]?: true };

const plugin: FastifyPluginCallback<Options> = (app, options, registered) => {
  try {
    // Fastify hands a plugin its own registration options too.
    const { prefix, logLevel, logSerializers, ...own } = options as Options & Record<string, never>;
    const inbound = httpInbound(own);
    app.addHook('onRequest', (request, reply, done) => {
      (request as Marked)[OPENED] = true;
      inbound.handle(request, request.raw, reply.raw, done);
    });
    // The socket's timeout and the timer of handlerTimeout fire these, not the request.
    app.addHook('onTimeout', (request, _reply, done) => restore(request, done));
    app.addHook('onError', (request, _reply, _error, done) => restore(request, done));
  } catch (error) {
    return registered(error as Error);
  }
  registered();
};

function restore(request: Marked, done: () => void): void {
  // A request can fail in a hook before ours.
  if (request[OPENED]) runInRequestScope(request.raw, done);
  else runInFreshScope(null, done);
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
