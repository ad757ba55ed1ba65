import { MetadataContext } from '@ctx/core';
import type { InboundOptions } from '@ctx/core/adapter';
import { withMetadataContext } from '@ctx/ws';
import type { IncomingMessage } from 'node:http';
import { logger } from '../hooking/logger.js';
import { handleInFreshScope } from '../hooking/observables.js';
import { thisScope } from '../hooking/scopes.js';
import { wrapMethod } from '../hooking/wrap-method.js';

type Options = InboundOptions<IncomingMessage>;

interface MessageHandler {
  callback(...args: unknown[]): unknown;
}

/** Hooks whichever WebSocket adapter the app ends up with, when Nest first asks for it. */
export function hookGateways(config: object, options: Options): void {
  const hooked = new WeakSet<object>();
  wrapMethod(config, 'getIoAdapter', (getIoAdapter) => {
    const adapter = getIoAdapter() as object | null;
    if (adapter && !hooked.has(adapter)) {
      hooked.add(adapter);
      hookAdapter(adapter, options);
    }
    return adapter;
  });
}

function hookAdapter(adapter: object, options: Options): void {
  let readsHandshakes = true;

  wrapMethod(adapter, 'create', (create, args) => {
    const server = create(...args) as object;
    // For a namespace of socket.io, Nest's adapter gives that in place of its server.
    const known =
      [server, Reflect.get(server, 'server') as unknown].find(isSocketIo) ?? [server].find(isWs);
    if (known) withMetadataContext(known, options);
    else if (readsHandshakes) {
      readsHandshakes = false;
      logger().warn(
        `${adapter.constructor.name} makes neither a ws nor a socket.io server, so its messages ` +
          'start with an empty metadata context. Merge one in a guard.',
      );
    }
    return server;
  });

  // Nest may queue a message, and then starts it from the scope of the one that made room.
  wrapMethod(adapter, 'bindMessageHandlers', (bind, args) => {
    const inConnectionScope = thisScope();
    const context = () => (readsHandshakes ? inConnectionScope(MetadataContext.current) : null);
    const handlers = (args[1] as MessageHandler[]).map((handler) => ({
      ...handler,
      callback: (...message: unknown[]) =>
        handleInFreshScope(context(), () => handler.callback(...message)),
    }));
    return bind(...args.with(1, handlers));
  });
}

function isSocketIo(server: unknown): server is { attach(): void; of(): void } {
  return 'attach' in Object(server) && 'of' in Object(server);
}

function isWs(server: object): server is { handleUpgrade(): void } {
  return 'handleUpgrade' in server && 'shouldHandle' in server;
}
