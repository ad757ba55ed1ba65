import { ConfigurationError } from '@ctx/core';
import {
  extractMessage,
  messageInbound,
  runInFreshScope,
  type MessageInboundOptions,
} from '@ctx/core/adapter';
import { copyOf } from '@ctx/inlined/copy-of';

export interface Consumer {
  run(config?: never): Promise<unknown>;
}

export interface Receiving {
  inbound: MessageInboundOptions<unknown>;
}

interface RunConfig {
  eachMessage?: (payload: { message: { headers?: Record<string, unknown> } }) => unknown;
  eachBatch?: (payload: unknown) => unknown;
}

export function instrumentConsumer(consumer: Consumer, receiving: Receiving): void {
  const run = consumer.run.bind(consumer) as (config: unknown) => Promise<unknown>;
  consumer.run = async (config: RunConfig = {}) => {
    const { eachMessage, eachBatch } = config;
    const { inbound } = receiving;
    if (eachBatch && inbound.required && !isEmptyList(inbound.required)) {
      throw new ConfigurationError(
        'A consumer with the option required cannot use eachBatch, as each message of a batch ' +
          'has its own context. Use eachMessage. Or give this consumer options without ' +
          'required, and call requireValue() inside runWithMessage().',
      );
    }
    const admit = messageInbound(inbound);
    const scoped: RunConfig = {};
    if (eachMessage) {
      scoped.eachMessage = function (payload) {
        return runInFreshScope(extractMessage(payload.message.headers), admit, payload, () =>
          eachMessage.call(this, payload),
        );
      };
    }
    // A batch mixes tenants, so it has no context of its own.
    if (eachBatch) {
      scoped.eachBatch = function (payload) {
        return runInFreshScope(null, () => eachBatch.call(this, payload));
      };
    }
    // The fetch loop, and the consumer's events with it, would keep the caller's context for good.
    return runInFreshScope(null, run, copyOf(config, scoped));
  };
}

const isEmptyList = (required: unknown) => Array.isArray(required) && required.length === 0;
