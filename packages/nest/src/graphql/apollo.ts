import { MetadataContext } from '@ctx/core';
import { runInRequestScope, type InboundOptions } from '@ctx/core/adapter';
import { around } from '@ctx/inlined/around';
import { hasInternals } from '@ctx/inlined/internals';
import { withMetadataContext } from '@ctx/ws';
import type { IncomingMessage } from 'node:http';
import { scopeEvents } from './events.js';
import {
  APOLLO_DRIVER,
  LEGACY_SERVER,
  LEGACY_SERVICE,
  SUBSCRIPTION_SERVICE,
  YOGA_DRIVER,
} from './internals.js';

type Hook = (...args: unknown[]) => unknown;

interface Hooks {
  onConnect?: Hook | undefined;
  onOperation?: Hook | undefined;
}

export interface ApolloOptions {
  installSubscriptionHandlers?: boolean;
  subscriptions?: { 'graphql-ws'?: Hooks | boolean } | true;
}

type WsServer = { handleUpgrade(): void };

interface Service {
  wss: WsServer;
  subTransWs: WsServer;
  subServer?: Hooks;
}

/** Starts a driver whose sockets Nest itself serves, as Apollo's and Yoga's do. */
export async function startApollo(
  driver: object,
  start: (args: unknown[]) => unknown,
  options: ApolloOptions,
  handshake: InboundOptions<IncomingMessage>,
): Promise<unknown> {
  let hasScopes = false;
  const started = await start([withHooks(options, () => hasScopes)]);
  hasScopes = hookServers(driver, handshake);
  return started;
}

/** The driver's options, with hooks for graphql-ws around the app's own. */
function withHooks(options: ApolloOptions, hasScopes: () => boolean): ApolloOptions {
  // Yoga takes `true` for graphql-ws alone.
  const libraries = options.subscriptions === true ? { 'graphql-ws': true } : options.subscriptions;
  const given = libraries?.['graphql-ws'];
  if (!given) return options;
  const own = given === true ? {} : given;
  const hooks: Hooks = {
    // In the connection's scope, and not its message's, so that a merge reaches every operation.
    onConnect(context) {
      if (!hasScopes()) return own.onConnect?.(context);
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
  return { ...options, subscriptions: { ...libraries, 'graphql-ws': { ...own, ...hooks } } };
}

/** Each operation comes as one message, and @ctx/ws gives each message a fresh scope. */
function hookServers(driver: object, handshake: InboundOptions<IncomingMessage>): boolean {
  const internals = 'yoga' in driver ? YOGA_DRIVER : APOLLO_DRIVER;
  const service = Reflect.get(driver, internals.members[0]) as Service;
  if (!hasInternals(driver, internals) || !hasInternals(service, SUBSCRIPTION_SERVICE))
    return false;
  // The app may have supplied a server and wrapped it, with stricter options than the module's.
  if (!(Symbol.for('@ctx/ws') in service.wss)) withMetadataContext(service.wss, handshake);
  if (service.subServer && hasInternals(service, LEGACY_SERVICE)) {
    withMetadataContext(service.subTransWs, handshake);
    if (hasInternals(service.subServer, LEGACY_SERVER)) hookLegacyServer(service.subServer);
  }
  return true;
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
