import { MetadataContext } from '@ctx/core';
import {
  httpInbound,
  runInRequestScope,
  type HttpInbound,
  type InboundOptions,
} from '@ctx/core/adapter';
import { AsyncResource } from 'node:async_hooks';
import type { EventEmitter } from 'node:events';
import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { refuse, writeHeadAsBytes } from './handshake-response.js';
import { scopeEvents } from './socket-events.js';

// By shape, so that users of this package need neither ws nor its types to resolve to our copy.
export interface Server {
  handleUpgrade(request: never, socket: never, head: never, callback: never): void;
}

interface RealServer extends EventEmitter {
  handleUpgrade(
    request: IncomingMessage,
    socket: Duplex,
    head: Buffer,
    callback: (client: EventEmitter, request: IncomingMessage) => void,
  ): void;
}

const SETUP = Symbol.for('@ctx/ws');

interface Setup {
  inbound: HttpInbound<IncomingMessage>;
}

export function instrumentServer(
  server: Server,
  options?: InboundOptions<IncomingMessage>,
): Server {
  const inbound = httpInbound(options);
  const known = (server as { [SETUP]?: Setup })[SETUP];
  if (!known) instrument(server as RealServer, { inbound });
  else if (options) known.inbound = inbound;
  return server;
}

function instrument(server: RealServer, setup: Setup): void {
  const handleUpgrade = server.handleUpgrade.bind(server);

  server.handleUpgrade = (request, socket, head, callback) => {
    setup.inbound.handle(request, request, undefined, (error) => {
      if (error) {
        // As for ws's own refusals, a listener takes over the answer.
        if (!server.emit('wsClientError', error, socket, request)) refuse(socket, error);
        return;
      }
      handleUpgrade(request, socket, head, (client) => {
        // verifyClient may have answered from someone else's callback.
        runInRequestScope(request, () => {
          scopeEvents(client, contextOfThisScope());
          callback(client, request);
        });
      });
    });
  };

  // ws emits this just before it writes the 101 response.
  const emit = server.emit.bind(server);
  server.emit = (event, ...args) => {
    if (event !== 'headers') return emit(event, ...args);
    const [lines, request] = args as [string[], IncomingMessage];
    return runInRequestScope(request, () => {
      const hadListeners = emit(event, ...args);
      addEcho(lines, request, setup.inbound.echoHeaders());
      return hadListeners;
    });
  };
  Object.defineProperty(server, SETUP, { value: setup });
}

/** Reads the scope anew each time, so that what authentication merges later counts too. */
function contextOfThisScope(): () => MetadataContext {
  const here = new AsyncResource('@ctx/ws');
  return () => here.runInAsyncScope(MetadataContext.current);
}

function addEcho(lines: string[], request: IncomingMessage, echo: Record<string, string>): void {
  const isSet = (name: string) =>
    lines.some((line) => line.toLowerCase().startsWith(`${name.toLowerCase()}:`));
  const added = Object.entries(echo).filter(([name]) => !isSet(name));
  lines.push(...added.map(([name, value]) => `${name}: ${value}`));
  if (added.some(([, value]) => /[^ -~]/.test(value))) writeHeadAsBytes(request.socket);
}
