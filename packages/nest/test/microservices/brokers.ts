import {
  freePort,
  missingServer,
  startMosquitto,
  startNats,
  startRabbitMq,
  startRedisBroker,
  uniqueName,
} from '@ctx/testkit';
import { MqttRecord, NatsRecord, RmqRecord, Transport } from '@nestjs/microservices';
import { headers as natsHeaders } from 'nats';
import { HAS_PACKET_METADATA } from './service.js';

const host = '127.0.0.1';
const UNTYPED = { 'typed headers': 'Its headers are text.' };

/** Redis and TCP take a packet's own metadata only from the app's dispatch hook. */
const BY_DISPATCH_HOOK = {
  hasHeaders: HAS_PACKET_METADATA,
  headersOf: (context) => context.getMetadata(),
  record(client, text, headers) {
    const own = (client.ownHeaders ??= new Map()).set(text, headers);
    client.setOnDispatchHook((packet) => (packet.metadata = own.get(packet.data)));
    return text;
  },
};

/** Nest's message transports: how to start one, and how its messages get and show headers. */
export const BROKERS = [
  {
    name: 'rmq',
    missing: missingServer('rabbitmq-server'),
    start: startRabbitMq,
    settings: ({ url }) => ({
      transport: Transport.RMQ,
      options: {
        urls: [url],
        queue: uniqueName(),
        queueOptions: { durable: true, expires: 60_000 },
        socketOptions: { noDelay: true, connectionOptions: { noDelay: true } },
      },
    }),
    headersOf: (context) => context.getMessage().properties.headers,
    record: (_client, text, headers) => new RmqRecord(text, { headers }),
  },
  {
    name: 'nats',
    missing: missingServer('nats-server'),
    start: startNats,
    settings: ({ url }) => ({ transport: Transport.NATS, options: { servers: [url] } }),
    skip: UNTYPED,
    headersOf: (context) =>
      Object.fromEntries(
        [...(context.getHeaders() ?? [])].map(([key, all]) => [key, all.join('|')]),
      ),
    record(client, text, headers) {
      // The same headers give the same object, which Nest itself would write to.
      const made = (client.ownHeaders ??= new Map());
      if (!made.has(headers)) {
        made.set(headers, natsHeaders());
        for (const [key, values] of Object.entries(headers)) {
          for (const value of [values].flat()) made.get(headers).append(key, value);
        }
      }
      return new NatsRecord(text, made.get(headers));
    },
  },
  {
    name: 'mqtt',
    missing: missingServer('mosquitto'),
    start: startMosquitto,
    settings: ({ url }) => ({ transport: Transport.MQTT, options: { url, protocolVersion: 5 } }),
    skip: { ...UNTYPED, 'control characters': 'The broker closes the connection of their sender.' },
    headersOf: (context) => context.getPacket().properties?.userProperties,
    record: (_client, text, userProperties) =>
      new MqttRecord(text, { properties: { userProperties } }),
  },
  {
    name: 'redis',
    missing: missingServer('redis-server'),
    start: startRedisBroker,
    settings: ({ port }) => ({ transport: Transport.REDIS, options: { host, port } }),
    ...BY_DISPATCH_HOOK,
  },
  {
    name: 'tcp',
    start: async () => ({ stop() {} }),
    settings: async () => ({ transport: Transport.TCP, options: { host, port: await freePort() } }),
    ...BY_DISPATCH_HOOK,
  },
];
