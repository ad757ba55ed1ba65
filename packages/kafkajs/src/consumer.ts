import { extractMessage, runInFreshScope } from '@ctx/core/adapter';
import { copyOf } from '@ctx/inlined/copy-of';

export interface Consumer {
  run(config?: never): Promise<unknown>;
}

interface RunConfig {
  eachMessage?: (payload: { message: { headers?: Record<string, unknown> } }) => unknown;
  eachBatch?: (payload: unknown) => unknown;
}

export function instrumentConsumer(consumer: Consumer): void {
  const run = consumer.run.bind(consumer) as (config: unknown) => Promise<unknown>;
  consumer.run = (config: RunConfig = {}) => {
    const { eachMessage, eachBatch } = config;
    const scoped: RunConfig = {};
    if (eachMessage) {
      scoped.eachMessage = function (payload) {
        return runInFreshScope(extractMessage(payload.message.headers), () =>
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
