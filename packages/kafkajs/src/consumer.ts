import { extractMessage, runInFreshScope } from '@ctx/core/adapter';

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
    const scoped = { ...config };
    if (eachMessage) {
      scoped.eachMessage = (payload) =>
        runInFreshScope(extractMessage(payload.message.headers), eachMessage, payload);
    }
    // A batch mixes tenants, so it has no context of its own.
    if (eachBatch) scoped.eachBatch = (payload) => runInFreshScope(null, eachBatch, payload);
    // The fetch loop, and the consumer's events with it, would keep the caller's context for good.
    return runInFreshScope(null, run, scoped);
  };
}
