import { withMetadataContext } from '@ctx/kafkajs';
import { Logger } from '@nestjs/common';
import { isInUse, withOptionsFor } from '../hooking/application.js';
import { handleInFreshScope, thisScope } from '../hooking/observables.js';
import { wrapMethod } from '../hooking/wrap-method.js';

type Handler = (...args: unknown[]) => unknown;

interface Server {
  transportId?: number | symbol;
  client: Parameters<typeof withMetadataContext>[0];
}

const told = new WeakSet<Server>();

/** Gives each Kafka message a scope with its context. */
export function hookKafkaServer(kafkaServer: object): void {
  // On the kafkajs client, so that headers are read before Nest's parser joins or JSON-parses them,
  // and a failure and its offset stay between Nest and kafkajs.
  wrapMethod<Server>(kafkaServer, 'start', (start, args, server) => {
    if (isInUse()) {
      withOptionsFor(server, ({ existing }) => withMetadataContext(server.client, { existing }));
    }
    return start(...args);
  });

  // A reply may be set off by another tenant, through a Subject that both use.
  wrapMethod(kafkaServer, 'getPublisher', (getPublisher, args) => {
    const publish = getPublisher(...args) as Handler;
    const inMessageScope = thisScope();
    return (reply: unknown) => inMessageScope(() => publish(reply));
  });
}

/** Gives each message of Nest's other transports an empty scope, and not that of `listen()`. */
export function hookOtherServers(anyServer: object, kafkaServer: object): void {
  wrapMethod<Server>(anyServer, 'addHandler', (addHandler, args, server) => {
    // A custom strategy, which has no numeric id, may open scopes itself.
    const isBuiltIn = typeof server.transportId === 'number';
    const isKafka = Object.prototype.isPrototypeOf.call(kafkaServer, server);
    if (!isInUse() || !isBuiltIn || isKafka) return addHandler(...args);
    tellOnce(server);
    return addHandler(...args.with(1, inEmptyScope(args[1] as Handler)));
  });
}

// A proxy, as Nest chains the handlers of one event through their properties.
function inEmptyScope(handler: Handler): Handler {
  return new Proxy(handler, {
    apply: (target, self, args) => handleInFreshScope(null, () => target.apply(self, args)),
  });
}

function tellOnce(server: Server): void {
  if (told.has(server)) return;
  told.add(server);
  new Logger('MetadataContextModule').warn(
    `${server.constructor.name} does not carry the metadata context: its handlers start with an ` +
      'empty one. Put the context into the payload, and merge it in a guard.',
  );
}
