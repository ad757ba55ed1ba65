export { startBroker, type Broker } from './fixtures/broker.js';
export { describeConsumer, type ConsumerAdapter } from './suites/consumer.js';
export { FIELDS, seen, sharedQueue, useFields, withConfiguration } from './fixtures/context.js';
export {
  listen,
  send,
  sendHttp2,
  type Reply,
  type Send,
  type TestRequest,
} from './fixtures/http.js';
export {
  startMosquitto,
  startNats,
  startRabbitMq,
  startRedisBroker,
  type MessageBroker,
} from './fixtures/message-brokers.js';
export { describeMessages } from './suites/messages.js';
export { describeInbound } from './suites/inbound/suite.js';
export type { Exchange, InboundAdapter, TestApp } from './suites/inbound/app.js';
export { uniqueName, useKafka, type TestKafka, type TestMessage } from './fixtures/kafka.js';
export { describeOutbound, type OutboundAdapter } from './suites/outbound.js';
export { describeProducer, type ProducerAdapter } from './suites/producer.js';
export { startRecorder, type Recorder } from './fixtures/recorder.js';
export { TEXTS } from './fixtures/texts.js';
export {
  findProgram,
  freePort,
  missingServer,
  startServer,
  type DebianServer,
} from './fixtures/debian-server.js';
export { describeDifferential, type Note, type Program } from './suites/differential/suite.js';
export { observe } from './suites/differential/observe.js';
export { SERVER_SET_UPS } from './suites/differential/server-options.js';
export { SERVER_PROGRAMS, type Serve } from './suites/differential/server-programs.js';
export { startPeers } from './fixtures/peers.js';
