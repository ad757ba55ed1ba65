import { guardExpress } from './express.js';
import { guardFastify } from './fastify.js';

/**
 * Makes the later layers of Express or Fastify keep their request. They are known by the shape of
 * the request, so that any adapter on top of them, such as Nest's, is guarded alike.
 */
export function guardFramework(request: unknown, raw: object): void {
  if (request === raw) {
    const { app } = raw as { app?: unknown };
    if (typeof app === 'function') guardExpress(app);
    return;
  }
  const wrapper = request as { raw?: unknown; server?: unknown } | undefined;
  if (wrapper?.raw === raw && wrapper.server) guardFastify(wrapper);
}
