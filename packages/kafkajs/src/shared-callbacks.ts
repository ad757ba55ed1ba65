import { runInFreshScope } from '@ctx/core/adapter';
import { hasInternals } from '@ctx/inlined/internals';
import { CONNECTION_LOGGERS, ROOT_LOGGER } from './internals.js';

// A connection serves every caller, but calls back in the context of whoever opened or freed it.

type Callback = (...args: unknown[]) => unknown;

function withoutContext(callback: Callback): Callback {
  return function (this: unknown, ...args) {
    return runInFreshScope(null, () => callback.apply(this, args));
  };
}

/** Runs the listeners of a kafkajs producer's, consumer's or admin's events with no context. */
export function isolateEvents<T extends object>(client: T): T {
  const { on } = client as { on?: Callback };
  if (typeof on !== 'function') return client;
  (client as { on?: Callback }).on = function (this: unknown, event: unknown, listener: unknown) {
    const isolated =
      typeof listener === 'function' ? withoutContext(listener as Callback) : listener;
    return on.call(this, event, isolated);
  };
  return client;
}

interface Logger {
  namespace(name: string, level?: unknown): Record<string, unknown>;
}

/** Has kafkajs's connections log with no context. Its other lines come from a caller's own work. */
export function isolateConnectionLogs(kafka: object): void {
  const root = (kafka as { logger?(): Logger | undefined }).logger?.();
  // Confluent's Kafka has no logger.
  if (!root || !hasInternals(root, ROOT_LOGGER)) return;
  const namespace = root.namespace.bind(root);
  root.namespace = (name, level) => {
    const logger = namespace(name, level);
    if (!CONNECTION_LOGGERS.includes(name)) return logger;
    for (const method of ['debug', 'info', 'warn', 'error']) {
      logger[method] = withoutContext(logger[method] as Callback);
    }
    return logger;
  };
}
