import { MetadataContext } from '@ctx/core';
import { runInRequestScope, type InboundOptions } from '@ctx/core/adapter';
import { around } from '@ctx/inlined/around';
import { hasInternals } from '@ctx/inlined/internals';
import { withMetadataContext } from '@ctx/ws';
import type { IncomingMessage } from 'node:http';
import { scopeEvents } from './events.js';
import { APOLLO_DRIVER, LEGACY_SERVER, LEGACY_SERVICE, SUBSCRIPTION_SERVICE } from './internals.js';

type Hook = (...args: unknown[]) => unknown;

interface Hooks {
  onConnect?: Hook | undefined;
  onOperation?: Hook | undefined;
}

export interface ApolloOptions {
  installSubscriptionHandlers?: boolean;
  subscriptions?: { 'graphql-ws'?: Hooks | boolean };
}

type WsServer = { handleUpgrade(): void };

interface Service {
  wss: WsServer;
  subTransWs: WsServer;
  subServer?: Hooks;
}

/** The driver's options, with hooks for graphql-ws around the app's own. */
export function forApollo(options: ApolloOptions): ApolloOptions {
  const given = options.subscriptions?.['graphql-ws'];
  if (!given) return options;
  const own = given === true ? {} : given;
  const hooks: Hooks = {
    // In the connection's scope, and not its message's, so that a merge reaches every operation.
    onConnect(context) {
      const { request } = (context as { extra: { request: IncomingMessage } }).extra;
      return runInRequestScope(request, () => own.onConnect?.(context));
    },
    async onOperation(...args) {
      const replacement = await own.onOperation?.(...args);
      // The operation's result is the last argument in every version.
      scopeEvents(replacement ?? args.at(-1));
      return replacement;
    },
  };
  return {
    ...options,
    subscriptions: { ...options.subscriptions, 'graphql-ws': { ...own, ...hooks } },
  };
}

/** Each operation comes as one message, and @ctx/ws gives each message a fresh scope. */
export function hookApollo(driver: object, handshake: InboundOptions<IncomingMessage>): void {
  const service = Reflect.get(driver, '_subscriptionService') as Service;
  if (!hasInternals(driver, APOLLO_DRIVER) || !hasInternals(service, SUBSCRIPTION_SERVICE)) return;
  // The app may have supplied a server and wrapped it, with stricter options than the module's.
  if (!(Symbol.for('@ctx/ws') in service.wss)) withMetadataContext(service.wss, handshake);
  if (!service.subServer || !hasInternals(service, LEGACY_SERVICE)) return;
  withMetadataContext(service.subTransWs, handshake);
  if (hasInternals(service.subServer, LEGACY_SERVER)) hookLegacyServer(service.subServer);
}

function hookLegacyServer(server: Hooks): void {
  const inScopeOf = <Result>(socket: unknown, fn: () => Result) =>
    runInRequestScope((socket as { upgradeReq: IncomingMessage }).upgradeReq, fn);
  around(server, 'onConnect', (onConnect, args) => inScopeOf(args[1], () => onConnect(args)));
  server.onOperation ??= (_message, params) => params;
  around(server, 'onOperation', (onOperation, args) => {
    // Its clients send operations without waiting for onConnect, and so before that has merged.
    MetadataContext.mergeContext(inScopeOf(args[2], MetadataContext.current), 'REPLACE');
    return onOperation(args);
  });
  around(server, 'subscribe', async (subscribe, args) => {
    const result = await subscribe(args);
    scopeEvents(result);
    return result;
  });
}
