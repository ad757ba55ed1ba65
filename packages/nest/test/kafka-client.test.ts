import { MetadataContext } from '@ctx/core';
import { MetadataContextModule } from '@ctx/nest';
import { describeProducer, seen, uniqueName, useFields, useKafka } from '@ctx/testkit';
import { Injectable } from '@nestjs/common';
import { Client, ClientKafka, ClientProxyFactory, ClientsModule } from '@nestjs/microservices';
import { firstValueFrom, lastValueFrom, map } from 'rxjs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { kafkaOptions } from './kafka-app.js';
import {
  A,
  B,
  moduleOf,
  PLATFORMS,
  rootModule,
  SEEN_A,
  startApp,
  startContext,
} from './nest-app.js';

const kafka = useKafka();
const settings = () => kafkaOptions(kafka, { producerOnlyMode: true });

async function registered(options?) {
  const imports = [ClientsModule.register([{ name: 'kafka', ...settings() }])];
  return (await startContext(rootModule({ options, imports }))).get('kafka');
}

const METHODS = {
  emit: (client, topic, messages) =>
    Promise.all(messages.map((message) => lastValueFrom(client.emit(topic, message)))),
  emitBatch: (client, topic, messages) => lastValueFrom(client.emitBatch(topic, { messages })),
};

for (const [name, method] of Object.entries(METHODS)) {
  if (!(name in ClientKafka.prototype)) {
    it(`ClientKafka.${name}`, (test) => test.skip('This version of Nest has no such method.'));
    continue;
  }
  describeProducer(kafka, {
    name: `ClientKafka.${name}`,
    skip: {
      required: "Nest's required is for what comes in.",
      messageFor: 'It is a function of @ctx/kafkajs, which is tested there.',
    },
    async connect(options) {
      const client = await registered(options);
      // Before Nest 12, its own serializer writes to a message; the headers stay the caller's.
      const send = (topic, messages) =>
        method(
          client,
          topic,
          messages.map((one) => ({ ...one })),
        );
      return { send, close() {} };
    },
  });
}

describe('a Kafka client', () => {
  useFields();

  function closing(client) {
    onTestFinished(() => client.close());
    return client;
  }

  it.each([
    [
      'ClientsModule.registerAsync in a nested module',
      async () => {
        const clients = ClientsModule.registerAsync([{ name: 'kafka', useFactory: settings }]);
        const imports = [moduleOf({ imports: [clients] })];
        return (await startContext(rootModule({ imports }))).get('kafka');
      },
    ],
    [
      'ClientProxyFactory, outside any provider',
      async () => {
        await startContext(rootModule());
        return closing(ClientProxyFactory.create(settings()));
      },
    ],
    [
      '@Client',
      async () => {
        @Injectable()
        class Holder {
          @Client(settings()) client;
        }
        return (await startApp(PLATFORMS[0], { providers: [Holder] })).app.get(Holder).client;
      },
    ],
    [
      'a subclass with a kafkajs client of its own',
      async () => {
        class Own extends ClientKafka {
          createClient() {
            return kafka.client();
          }
        }
        await startContext(rootModule());
        return closing(new Own(settings().options));
      },
    ],
  ])('sends the context when it comes from %s', async (_, make) => {
    const [client, value] = [await make(), uniqueName()];
    await MetadataContext.run(A, () => lastValueFrom(client.emit(kafka.outbox, value)));
    expect(await kafka.headersOf(value)).toEqual(SEEN_A);
  });

  it('follows async options though it connected before they were known', async () => {
    const client = closing(ClientProxyFactory.create(settings()));
    const connect = vi.fn(() => client.connect());
    async function useFactory() {
      await vi.waitUntil(() => connect.mock.settledResults[0]?.type === 'fulfilled', 20_000);
      return { existing: 'REPLACE' };
    }
    const app = await startContext(
      moduleOf({
        imports: [MetadataContextModule.forRootAsync({ useFactory })],
        providers: [{ provide: 'producer', useFactory: connect }],
      }),
    );
    const value = uniqueName();
    const record = { topic: kafka.outbox, messages: [{ value, headers: B }] };
    await MetadataContext.run(A, () => app.get('producer').send(record));
    expect(await kafka.headersOf(value)).toEqual(SEEN_A);
  });

  it("tells its status in each subscriber's scope, whoever connects", async (test) => {
    const client = await registered();
    if (!('status' in client)) test.skip("Nest 10's clients have no status.");
    const heard = MetadataContext.run(A, () => firstValueFrom(client.status.pipe(map(seen))));
    await MetadataContext.run(B, () => client.connect());
    expect(await heard).toEqual(SEEN_A);
  });

  it('sends the context of the call, though it must connect first', async () => {
    const [client, value] = [await registered(), uniqueName()];
    MetadataContext.run(A, () => {
      client.emit(kafka.outbox, value);
      MetadataContext.createContext(B);
    });
    expect(await kafka.headersOf(value)).toEqual(SEEN_A);
  });
});
