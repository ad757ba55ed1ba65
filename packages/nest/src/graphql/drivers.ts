import type { InboundOptions } from '@ctx/core/adapter';
import { around } from '@ctx/inlined/around';
import { hasInternals } from '@ctx/inlined/internals';
import type { HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import type { IncomingMessage } from 'node:http';
import { startApollo, type ApolloOptions } from './apollo.js';
import { DRIVER } from './internals.js';
import { forMercurius, type MercuriusOptions } from './mercurius.js';

type Handshake = InboundOptions<IncomingMessage>;

const handshakes = new WeakMap<object, Handshake>();
/** The prototypes that are hooked, and the drivers that have started. */
const hooked = new WeakSet<object>();

/**
 * Gives each GraphQL operation on a socket a scope of its own. It hooks the class of the app's driver,
 * as no lifecycle hook is sure to come between the making of a driver and its start.
 */
export function hookGraphQl(
  modules: ModulesContainer,
  host: HttpAdapterHost,
  handshake: Handshake,
): void {
  handshakes.set(host, handshake);
  for (const { providers } of modules.values()) {
    for (const [token, { metatype }] of providers) {
      const prototype = metatype?.prototype as object | undefined;
      const isDriver = typeof token === 'function' && token.name === 'AbstractGraphQLDriver';
      if (!isDriver || !prototype || hooked.has(prototype)) continue;
      hooked.add(prototype);
      around(prototype, 'start', startDriver);
    }
  }
}

async function startDriver(start: (args: unknown[]) => unknown, args: unknown[], driver: object) {
  const options = args[0] as ApolloOptions & MercuriusOptions;
  const isApollo = Boolean(options.subscriptions ?? options.installSubscriptionHandlers);
  const hasSockets = isApollo || Boolean(options.subscription);
  // A subclass and its base class may both be hooked.
  if (!hasSockets || hooked.has(driver) || !hasInternals(driver, DRIVER)) return start(args);
  hooked.add(driver);
  const handshake = handshakes.get(Reflect.get(driver, 'httpAdapterHost') as object);
  if (!handshake) return start(args);
  return isApollo ? startApollo(driver, start, options, handshake) : start([forMercurius(options)]);
}
