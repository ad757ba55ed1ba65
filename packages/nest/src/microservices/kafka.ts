import { withMetadataContext } from '@ctx/kafkajs';
import { hasApplication, withOptionsFor } from '../hooking/application.js';
import { relyOn } from '../hooking/internals.js';
import { thisScope } from '../hooking/scopes.js';
import { wrapMethod } from '../hooking/wrap-method.js';

type Client = Parameters<typeof withMetadataContext>[0];

const adopted = new WeakSet<Client>();

/** Gives each Kafka message a scope with its context. */
export function hookKafkaServer(kafkaServer: object): void {
  // On the kafkajs client, so that headers are read before Nest's parser joins or JSON-parses them,
  // and a failure and its offset stay between Nest and kafkajs.
  wrapMethod<{ client: Client }>(kafkaServer, 'start', (start, args, server) => {
    if (relyOn('a started ServerKafka', server)) adopt(server.client, server);
    return start(...args);
  });

  // A reply may be set off by another tenant, through a Subject that both use.
  wrapMethod(kafkaServer, 'getPublisher', (getPublisher, args) => {
    const publish = getPublisher(...args) as (reply: unknown) => unknown;
    const inMessageScope = thisScope();
    return (reply: unknown) => inMessageScope(() => publish(reply));
  });
}

/** Makes every Kafka client send the context. */
export function hookKafkaClient(kafkaClient: object): void {
  // Every send waits for connect(), which gives the producer.
  wrapMethod(kafkaClient, 'connect', async (connect, args, client) => {
    const producer = (await connect(...args)) as Client | null;
    if (producer) adopt(producer, client);
    return producer;
  });
}

function adopt(kafkajs: Client, owner: object): void {
  if (adopted.has(kafkajs) || !hasApplication(owner)) return;
  adopted.add(kafkajs);
  withOptionsFor(owner, ({ outbound: { existing } }) => withMetadataContext(kafkajs, { existing }));
}
