import { MetadataContext, RequestRejectedError } from '@ctx/core';
import { httpInbound, type InboundOptions } from '@ctx/core/adapter';
import type { HttpBindings } from '@hono/node-server';
import type { Hono } from 'hono';
import { HTTPException } from 'hono/http-exception';

export type Env = { Bindings: HttpBindings; Variables: { refusal?: Error } };

export function useMetadataContext(app: Hono<Env>, options?: InboundOptions<Request>): void {
  const inbound = httpInbound(options, { canWait: true });
  app.use(async ({ req, env, set }, next) =>
    inbound.handle(req.raw, env.incoming, env.outgoing, (error) => {
      // Hono keeps a copy of the headers, which must lose the untrusted ones too.
      for (const name of [...MetadataContext.metadataFields(), 'baggage']) {
        const kept = env.incoming.headers[name.toLowerCase()];
        if (kept === undefined) req.raw.headers.delete(name);
        else req.raw.headers.set(name, String(kept));
      }
      set('refusal', error);
      return next();
    }),
  );
  // Thrown one step further in, so that Hono calls onError inside the scope.
  app.use(({ var: { refusal } }, next) => {
    if (!refusal) return next();
    if (!(refusal instanceof RequestRejectedError)) throw refusal;
    throw new HTTPException(refusal.status as 400, { message: refusal.message });
  });
}
