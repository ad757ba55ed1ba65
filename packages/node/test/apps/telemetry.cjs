// OpenTelemetry's SDK, as a service preloads it. It tells the parent process of each span.
const { MetadataContextPropagator, MetadataContextSpanProcessor } = require('@ctx/opentelemetry');
const { context, propagation, trace } = require('@opentelemetry/api');
const { AsyncLocalStorageContextManager } = require('@opentelemetry/context-async-hooks');
const { CompositePropagator, W3CTraceContextPropagator } = require('@opentelemetry/core');
const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
const { UndiciInstrumentation } = require('@opentelemetry/instrumentation-undici');
const { TracerProvider } = require('@opentelemetry/sdk-trace');

const done = async () => {};
const reporter = {
  onStart() {},
  onEnd: (span) => process.send([span.spanContext().traceId, span.attributes['tenant-id']]),
  forceFlush: done,
  shutdown: done,
};
const propagators = [new W3CTraceContextPropagator(), new MetadataContextPropagator()];
propagation.setGlobalPropagator(new CompositePropagator({ propagators }));
context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
const spanProcessors = [new MetadataContextSpanProcessor(), reporter];
trace.setGlobalTracerProvider(new TracerProvider({ spanProcessors }));
new HttpInstrumentation().enable();
new UndiciInstrumentation().enable();
require('node:http');
