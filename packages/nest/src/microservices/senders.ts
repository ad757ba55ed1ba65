import { holdScope } from '@ctx/core/adapter';
import { applicationOf } from '../hooking/application.js';
import { relyOn } from '../hooking/internals.js';
import { wrapMethod, type Classes } from '../hooking/wrap-method.js';
import type { Handler, Table } from './handlers.js';
import { hasHeaders, type Endpoint } from './notices.js';
import { CLASS_ENDINGS, type TransportName, type Transports } from './transports.js';

type Add = NonNullable<ReturnType<Transports['beginSend']>>;

interface NatsHeaders extends Iterable<[string, string[]]> {
  append(key: string, value: string): void;
}

const subscribing = new WeakSet<object>();

/** Makes the clients of the listed message transports send the context. */
export function hookSenders(classes: Classes): void {
  /** Passes the result of `method`, which the client calls for each message, through `change`. */
  function hook<Result>(
    name: Exclude<TransportName, 'grpc'>,
    method: string,
    change: (result: Result, add: Add) => Result,
  ): void {
    const prototype = classes(`Client${CLASS_ENDINGS[name]}`);
    // Before Nest 12.0.4, Redis and TCP have no createPacket, and their clients must say so.
    const wrapped = method === 'createPacket' && !(method in prototype) ? 'connect' : method;
    wrapMethod<Endpoint>(prototype, wrapped, (make, args, client) => {
      const result = make(...args) as Result;
      const transports = applicationOf(client)?.options?.transports;
      const carries = transports?.carried.has(name) && hasHeaders(name, client, classes);
      const add = carries && transports?.beginSend();
      return add ? change(result, add) : result;
    });
  }

  for (const name of ['ClientRMQ', 'ClientNats', 'ClientMqtt'] as const)
    relyOn(name, classes(name));

  hook<Table>('rmq', 'mergeHeaders', (headers, add) => add(headers));

  const mergeHeaders = Reflect.get(classes('ClientNats'), 'mergeHeaders') as Handler;
  hook<NatsHeaders | undefined>('nats', 'mergeHeaders', (own, add) => {
    // `own` may be the caller's object. Nest makes a blank one, of whichever NATS library it uses.
    const headers = mergeHeaders.call({ options: { headers: {} } }) as NatsHeaders;
    for (const [key, values] of Object.entries(add(Object.fromEntries(own ?? [])))) {
      for (const value of [values].flat() as string[]) headers.append(key, value);
    }
    return headers;
  });

  hook<{ properties?: { userProperties?: Table } } | undefined>(
    'mqtt',
    'mergePacketOptions',
    (options, add) => {
      const userProperties = add(options?.properties?.userProperties);
      return { ...options, properties: { ...options?.properties, userProperties } };
    },
  );
  hookMqttRequests(classes('ClientMqtt'));

  // After the app's dispatch hook, whose one slot stays the app's.
  for (const name of ['redis', 'tcp'] as const) {
    hook<{ metadata?: Table }>(name, 'createPacket', (packet, add) =>
      Object.assign(packet, { metadata: add(packet.metadata) }),
    );
  }
}

/** A request is published from the socket's callback, once its reply topic is subscribed to. */
function hookMqttRequests(mqttClient: object): void {
  wrapMethod<{ mqttClient?: object | null }>(mqttClient, 'publish', (publish, args, client) => {
    const carries = applicationOf(client)?.options?.transports.carried.has('mqtt');
    const connection = carries && relyOn('a connected ClientMqtt', client) && client.mqttClient;
    if (connection && !subscribing.has(connection)) {
      subscribing.add(connection);
      wrapMethod(connection, 'subscribe', (subscribe, given) => {
        const done = given.at(-1) as Handler;
        if (typeof done !== 'function') return subscribe(...given);
        return subscribe(...given.with(-1, holdScope().bind(done)));
      });
    }
    return publish(...args);
  });
}
