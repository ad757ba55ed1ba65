import { httpInbound, type HttpInbound, type InboundOptions } from '@ctx/core/adapter';
import type { IncomingMessage } from 'node:http';

/** A server's options. Its hooks read them for each handshake, as a later call may replace them. */
export interface Setup {
  inbound: HttpInbound<IncomingMessage, true>;
  hasRequired: boolean;
}

const SETUP = Symbol.for('@ctx/ws');

/** Has `hook` called once for a server, whichever copies of this package are given it. */
export function setUpServer<Server extends object>(
  server: Server,
  options: InboundOptions<IncomingMessage> | undefined,
  hook: (server: Server, setup: Setup) => void,
): Server {
  const setup: Setup = {
    inbound: httpInbound(options, { canWait: true }),
    hasRequired: options?.required !== undefined,
  };
  const known = (server as { [SETUP]?: Setup })[SETUP];
  if (!known) {
    hook(server, setup);
    Object.defineProperty(server, SETUP, { value: setup });
  } else if (options) Object.assign(known, setup);
  return server;
}
