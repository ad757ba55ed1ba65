import { MetadataContext } from '@ctx/core';
import { refuseRequest, runAsLayer, runInFreshScope } from '@ctx/core/adapter';
import { around } from '@ctx/inlined/around';
import { hasInternals } from '@ctx/inlined/internals';
import { AsyncResource } from 'node:async_hooks';
import type { EventEmitter } from 'node:events';
import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { writeAsBytes } from './handshake-response.js';
import { WS_SERVER } from './internals.js';
import type { Setup } from './setup.js';
import { callBackInCallersScope, scopeFinish, scopeSocket } from './socket-events.js';

// By shape, so that users of this package need neither ws nor its types to resolve to our copy.
export interface Server {
  handleUpgrade(request: never, socket: never, head: never, callback: never): void;
}

type RealServer = EventEmitter & { options: object };
type Upgraded = (client: EventEmitter, ...rest: unknown[]) => unknown;
type Upgrade = [request: IncomingMessage, socket: Duplex, head: Buffer, callback: Upgraded];

// verifyClient may answer from someone else's callback, so each step after it is a layer.
export function hookWs(given: Server, setup: Setup): void {
  const server = given as Server & RealServer;
  around(server, 'handleUpgrade', (handleUpgrade, args) => {
    const [request, socket, head, callback, ...rest] = args as [...Upgrade, ...unknown[]];
    const upgraded: Upgraded = (client, ...more) =>
      runAsLayer(request, () => {
        const context = contextOfThisScope();
        scopeSocket(client, context);
        scopeFinish(socket, context);
        return callback(client, ...more);
      });
    return setup.inbound.handle(request, request, undefined, (error) => {
      if (!error) return handleUpgrade([request, socket, head, upgraded, ...rest]);
      // As for ws's own refusals, a listener takes over the answer.
      if (!server.emit('wsClientError', error, socket, request)) refuseRequest(socket, error);
      return undefined;
    });
  });

  if (hasInternals(server, WS_SERVER)) {
    around(server.options, 'handleProtocols', (choose, args) =>
      runAsLayer(args[1] as IncomingMessage, choose, args),
    );
  }

  around(server, 'emit', (emit, args) => {
    const [event, lines, request] = args as [unknown, string[], IncomingMessage];
    // It follows the close of the last socket, which is some tenant's.
    if (event === 'close') return runInFreshScope(null, emit, args);
    if (event !== 'headers') return emit(args);
    // ws emits this just before it writes the 101 response.
    return runAsLayer(request, () => {
      const hadListeners = emit(args);
      addEcho(lines, request, setup.inbound.echoHeaders());
      return hadListeners;
    });
  });
  callBackInCallersScope(server, 'close');
}

/** Reads the scope anew each time, so that what authentication merges later counts too. */
function contextOfThisScope(): () => MetadataContext {
  const here = new AsyncResource('@ctx/ws');
  return () => here.runInAsyncScope(MetadataContext.current);
}

function addEcho(lines: string[], request: IncomingMessage, echo: Record<string, string>): void {
  const isSet = (name: string) =>
    lines.some((line) => line.toLowerCase().startsWith(`${name.toLowerCase()}:`));
  const added = Object.entries(echo).flatMap(([name, value]) =>
    isSet(name) ? [] : `${name}: ${value}`,
  );
  lines.push(...added);
  writeAsBytes(request.socket, added);
}
