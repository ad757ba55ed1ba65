import type { Closeable } from '@ctx/core';
import {
  checkOptionNames,
  listedOutbound,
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
import type { Sender } from './client/sender.js';
import { applied, patch } from './patch.js';
import { scopingEmit } from './server/events.js';
import { isGrpcStream } from './server/http2-streams.js';
import type { ServerRequest } from './server/server-request.js';

/** `trust`, `derive` and `echo` for the servers; `destinations` and `existing` for the calls. */
export interface InstrumentOptions extends InboundOptions<ServerRequest>, OutboundOptions {}

const OPTIONS = ['trust', 'derive', 'echo', 'destinations', 'existing'];

// Of every copy of this package. Only the latest sends, so that an earlier list cannot widen it.
const senders = ((globalThis as Record<symbol, Sender[] | undefined>)[Symbol.for('@ctx/node')] ??=
  []);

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
  const beginCall = listedOutbound({ destinations, existing });
  const layer = lowerLayer();
  const sender: Sender = { beginCall, layer, isInForce: () => senders.at(-1) === sender };
  senders.push(sender);

  return applied([
    () => senders.splice(senders.indexOf(sender), 1),
    () => layer.close(),
    patch(http.Server.prototype, 'emit', emit),
    patch(https.Server.prototype, 'emit', emit),
    // node:http2 exports no class of its servers.
    patch<net.Server>(net.Server.prototype, 'emit', (plain, server, args) =>
      'updateSettings' in server && !isGrpcStream(args)
        ? emit(plain, server, args)
        : plain.apply(server, args),
    ),
    // A client follows a redirect from the response's event, and sends the context that it has there.
    keepHttpCalls(),
    ...sendWithRequests(sender),
    ...sendWithFetch(sender),
  ]);
}
