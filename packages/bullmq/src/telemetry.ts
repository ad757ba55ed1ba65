import { ConfigurationError } from '@ctx/core';
import { SpanKind, type Span, type Telemetry } from 'bullmq';
import { SETUP, type Setup } from './setup.js';
import { otherTextOf, toStored } from './stored.js';

const ignore = () => {};

const NO_SPAN: Span<unknown> = {
  setSpanOnContext: ignore,
  setAttribute: ignore,
  setAttributes: ignore,
  addEvent: ignore,
  recordException: ignore,
  end: ignore,
};

/** BullMQ's hook, which stores the context in each job that is added. The rest is the app's own. */
export function telemetryFor(setup: Setup): Telemetry<unknown> {
  const { tracer, contextManager: manager, meter } = setup.other ?? {};
  // BullMQ asks for the text straight after it starts a span, and also does so when a job fails.
  let isAdding = false;
  const telemetry: Telemetry<unknown> = {
    tracer: {
      startSpan(name, options, parent) {
        if (options?.kind === SpanKind.CONSUMER && !setup.hasWorker) throw secondCopyError();
        isAdding = options?.kind === SpanKind.PRODUCER;
        return tracer?.startSpan(name, options, parent) ?? NO_SPAN;
      },
    },
    contextManager: {
      active: (): unknown => manager?.active(),
      with: (context, fn) => (manager ? manager.with(context, fn) : fn()) as ReturnType<typeof fn>,
      getMetadata: (context) =>
        toStored(
          isAdding ? setup.beginSend()?.(undefined) : undefined,
          manager?.getMetadata(context),
        ),
      fromMetadata(active, stored): unknown {
        const text = manager && otherTextOf(stored);
        return text ? manager.fromMetadata(active, text) : undefined;
      },
      ...(manager?.root && { root: manager.root.bind(manager) }),
    },
    ...(meter && { meter }),
  };
  return Object.assign(telemetry, { [SETUP]: setup });
}

function secondCopyError(): ConfigurationError {
  return new ConfigurationError(
    'This Worker comes from another copy of bullmq than the one that @ctx/bullmq loads, so its ' +
      'jobs would run without their context. Install and bundle one copy: see "npm ls bullmq".',
  );
}
