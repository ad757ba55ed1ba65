import type { Closeable } from '@ctx/core';
import {
  checkOptionNames,
  lowerLayer,
  type InboundOptions,
  type OutboundOptions,
} from '@ctx/core/adapter';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { keepHttpCalls } from './client/callers.js';
import { sendWithFetch } from './client/fetch.js';
import { sendWithRequests } from './client/requests.js';
import { applied, patch, precede, type Undo } from './patch.js';
import { scopingEmit } from './server/events.js';
import { isGrpcStream } from './server/http2-streams.js';
import type { ServerRequest } from './server/server-request.js';

/** `trust`, `derive`, `required` and `echo` for the servers; `destinations` and `existing` for the calls. */
export interface InstrumentOptions
  extends InboundOptions<ServerRequest>, Omit<OutboundOptions, 'required'> {}

const OPTIONS = ['trust', 'derive', 'required', 'echo', 'destinations', 'existing'];

/**
 * Gives a scope to each request of every `http`, `https` and `http2` server, and sends the context
 * with every call of `node:http`, `node:https` and the global `fetch` that goes to `destinations`.
 * It reaches third parties' SDKs too, so it throws if no list is given or configured.
 *
 * @example instrument({ destinations: ['*.svc.cluster.local'] }); // at start-up
 */
export function instrument(options: InstrumentOptions = {}): Closeable {
  checkOptionNames(options, OPTIONS, 'instrument()');
  const { destinations, existing, ...inbound } = options;
  const emit = scopingEmit(inbound);
  return applied(hook(emit, lowerLayer({ destinations, existing })));
}

/**
 * `instrument()` for a preload. That also runs in npm, in a process manager and in every child, and
 * before pm2 or dotenv has set the variables. So a missing list stops nothing, and the app hears of
 * it when it listens, or when it makes a call that has a context.
 */
export function instrumentPreloaded(): void {
  const layer = lowerLayer({}, { listMayFollow: true });
  applied([
    ...hook(scopingEmit({}), layer),
    precede(net.Server.prototype, 'listen', () => layer.checkList()),
  ]);
}

function hook(emit: ReturnType<typeof scopingEmit>, layer: ReturnType<typeof lowerLayer>): Undo[] {
  return [
    () => layer.close(),
    patch(http.Server.prototype, 'emit', emit),
    patch(https.Server.prototype, 'emit', emit),
    // node:http2 exports no class of its servers.
    patch<net.Server>(net.Server.prototype, 'emit', (plain, server, args) =>
      'updateSettings' in server && !isGrpcStream(server, args)
        ? emit(plain, server, args)
        : plain.apply(server, args),
    ),
    // A client follows a redirect from the response's event, and sends the context that it has there.
    keepHttpCalls(),
    ...sendWithRequests(layer),
    ...sendWithFetch(layer),
  ];
}
