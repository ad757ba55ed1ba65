import { httpInbound } from '@ctx/core/adapter';
import { MetadataContextPropagator, MetadataContextSpanProcessor } from '@ctx/opentelemetry';
import { listen } from '@ctx/testkit';
import { context, propagation, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { CompositePropagator, W3CTraceContextPropagator } from '@opentelemetry/core';
import { HttpInstrumentation } from '@opentelemetry/instrumentation-http';
import { UndiciInstrumentation } from '@opentelemetry/instrumentation-undici';
import { TracerProvider } from '@opentelemetry/sdk-trace';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import { beforeEach, onTestFinished } from 'vitest';

/**
 * Sets up the real SDK for this test file, and gives the spans that ended in the running test.
 * Named imports of `node:http` are not instrumented, so the testkit's `send` is a plain caller.
 */
export function useTelemetry({ sampler, instrumentFirst = false } = {}) {
  const spans = [];
  const done = async () => {};
  const collector = {
    onStart() {},
    onEnd: (span) => spans.push(span),
    forceFlush: done,
    shutdown: done,
  };
  const instrument = () => [new HttpInstrumentation(), new UndiciInstrumentation()];

  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  const spanProcessors = [collector, new MetadataContextSpanProcessor()];
  trace.setGlobalTracerProvider(new TracerProvider({ sampler, spanProcessors }));
  if (instrumentFirst) instrument();
  const propagators = [new W3CTraceContextPropagator(), new MetadataContextPropagator()];
  propagation.setGlobalPropagator(new CompositePropagator({ propagators }));
  if (!instrumentFirst) instrument();
  createRequire(import.meta.url)('node:http');

  beforeEach(() => void (spans.length = 0));
  return spans;
}

/** A ctx service until the test ends. `before` runs ahead of the adapter, and may answer itself. */
export async function startService(handle, options, before = (_req, _res, next) => next()) {
  const inbound = httpInbound(options, { canWait: true });
  const server = createServer((req, res) =>
    before(req, res, () =>
      inbound.handle(req, req, res, async (error) => {
        if (error) res.writeHead(error.status).end(error.message);
        else res.end(JSON.stringify((await handle(req, res)) ?? null));
      }),
    ),
  );
  const { port, close } = await listen(server);
  onTestFinished(close);
  return { port, url: `http://127.0.0.1:${port}` };
}

export function withBaggage(entries, fn) {
  const pairs = Object.entries(entries).map(([key, value]) => [key, { value }]);
  const baggage = propagation.createBaggage(Object.fromEntries(pairs));
  return context.with(propagation.setBaggage(context.active(), baggage), fn);
}
