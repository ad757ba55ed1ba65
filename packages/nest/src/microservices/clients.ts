import { runInFreshScope } from '@ctx/core/adapter';
import { withMetadataContext } from '@ctx/kafkajs';
import { isInUse, withOptionsFor } from '../hooking/application.js';
import { callWithContext } from '../hooking/observables.js';
import { wrapMethod } from '../hooking/wrap-method.js';

type Producer = Parameters<typeof withMetadataContext>[0];

const adopted = new WeakSet<Producer>();

/** Makes every Kafka client send the context, and every client answer in its subscriber's scope. */
export function hookClients(anyClient: object, kafkaClient: object): void {
  hookCall(anyClient, 'send');
  hookCall(anyClient, 'emit');
  if ('emitBatch' in kafkaClient) hookCall(kafkaClient, 'emitBatch');

  // Every send waits for connect(), which gives the producer.
  wrapMethod(kafkaClient, 'connect', async (connect, args, client) => {
    if (!isInUse()) return connect(...args);
    // The connection outlives the request that happens to open it.
    const producer = (await runInFreshScope(null, connect, ...args)) as Producer | null;
    if (producer && !adopted.has(producer)) {
      adopted.add(producer);
      withOptionsFor(client, ({ existing }) => withMetadataContext(producer, { existing }));
    }
    return producer;
  });
}

function hookCall(prototype: object, name: string): void {
  wrapMethod(prototype, name, (method, args) =>
    isInUse() ? callWithContext(() => method(...args)) : method(...args),
  );
}
