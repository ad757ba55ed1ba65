import { hasInternals } from '@ctx/inlined/internals';
import { NO_CLASS } from './wrap-method.js';

/** Without one of these members, the app does not start. */
const vital = (from: string, ...members: string[]) => ({
  from,
  members,
  otherwise: "a handler could run unchecked, or in another request's context",
  isVital: true,
});

/** Without one of these, there is a warning. */
const needed = (from: string, ...members: string[]) => ({
  from,
  members,
  otherwise: 'the context may not travel through it',
});

const CORE = '@nestjs/core';
const MICROSERVICES = '@nestjs/microservices';

/**
 * The non-public members that this package relies on, by the object that has them. Three more are
 * used where they exist, as only some releases have them: `createPacket` of ClientProxy (see
 * notices.ts), `dispatchMessage` of ServerTCP, and `corsHook` of FastifyAdapter. Those of the
 * GraphQL drivers are in graphql/internals.ts.
 */
const INTERNALS = {
  ExternalContextCreator: vital(CORE, 'interceptorsConsumer', 'interceptorsContextCreator'),
  InterceptorsConsumer: vital(CORE, 'intercept', 'createContext'),
  InterceptorsContextCreator: vital(CORE, 'create', 'container'),

  'a router': vital('Express', 'stack'),
  'a layer': needed('Express', 'name', 'handle', 'match'),
  'a Fastify instance': vital('fastify', 'Symbol(fastify.hooks)'),
  "Fastify's hooks": vital('fastify', 'onRequest'),

  HttpService: needed('@nestjs/axios', 'makeObservable'),
  'an HttpService': needed('@nestjs/axios', 'instance'),

  NestMicroservice: needed(MICROSERVICES, 'registerListeners'),
  'a NestMicroservice': vital(MICROSERVICES, 'container', 'serverInstance'),
  'a NestMicroservice 10': vital(MICROSERVICES, 'container', 'server'),
  ServerKafka: vital(MICROSERVICES, 'start', 'getPublisher'),
  'a started ServerKafka': needed(MICROSERVICES, 'client'),
  ServerGrpc: vital(MICROSERVICES, 'options', 'createClient'),
  ServerRMQ: vital(MICROSERVICES, 'handleMessage'),
  ServerTCP: vital(MICROSERVICES, 'handleMessage'),
  ServerNats: vital(MICROSERVICES, 'getMessageHandler', 'bindEvents'),
  ServerMqtt: vital(MICROSERVICES, 'getMessageHandler', 'options'),
  ServerRedis: vital(MICROSERVICES, 'getMessageHandler'),

  ClientGrpcProxy: needed(MICROSERVICES, 'createServiceMethod', 'createClientByServiceName'),
  ClientRMQ: needed(MICROSERVICES, 'mergeHeaders'),
  ClientNats: needed(MICROSERVICES, 'mergeHeaders'),
  ClientMqtt: needed(MICROSERVICES, 'mergePacketOptions', 'publish'),
  'a connected ClientMqtt': needed(MICROSERVICES, 'mqttClient', 'options'),
  'a connected ServerNats': needed(MICROSERVICES, 'natsClient'),
};

/** Whether `target` has what we rely on. If not, the missing member is named. */
export function relyOn(name: keyof typeof INTERNALS, target: unknown): boolean {
  if (target === NO_CLASS) return false;
  const { from, ...internals } = INTERNALS[name];
  return hasInternals(target, { adapter: '@ctx/nest', of: `${name} of ${from}`, ...internals });
}
