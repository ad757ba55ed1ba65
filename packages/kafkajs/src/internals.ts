import type { Internals } from '@ctx/inlined/internals';

// All that this package relies on beyond the documented API of kafkajs. Of Confluent's client it
// uses only what is documented.

/** What `kafka.logger()` gives. kafkajs makes each of its own loggers from that very object. */
export const ROOT_LOGGER: Internals = {
  adapter: '@ctx/kafkajs',
  of: 'the logger of kafkajs',
  members: ['namespace'],
  otherwise: 'a connection logs in the context of whoever opened it',
};

/** The names under which kafkajs makes the loggers of its connections. */
export const CONNECTION_LOGGERS: readonly string[] = ['Connection', 'RequestQueue'];
