export { describeConsumer } from './suites/consumer.js';
export {
  FIELDS,
  lazyConnection,
  seen,
  sharedQueue,
  useFields,
  withConfiguration,
} from './fixtures/context.js';
export { listen, send, sendHttp2 } from './fixtures/http.js';
export {
  startMosquitto,
  startNats,
  startRabbitMq,
  startRedisBroker,
  type MessageBroker,
} from './fixtures/message-brokers.js';
export { describeMessages } from './suites/messages.js';
export { describeInbound } from './suites/inbound/suite.js';
export { uniqueName, useKafka } from './fixtures/kafka.js';
export { describeOutbound } from './suites/outbound.js';
export { describeProducer } from './suites/producer.js';
export { startRecorder } from './fixtures/recorder.js';
export { TEXTS } from './fixtures/texts.js';
export { freePort, missingServer, startPostgres, startServer } from './fixtures/debian-server.js';
export { describeDifferential, type Program } from './suites/differential/suite.js';
export { observe } from './suites/differential/observe.js';
export { SERVER_SET_UPS } from './suites/differential/server-options.js';
export { SERVER_PROGRAMS } from './suites/differential/server-programs.js';
export { startPeers } from './fixtures/peers.js';
export { buildRelease, missingRelease, RELEASES } from './fixtures/released.js';
