// A service that has OpenTelemetry and no ctx. It calls the URL in its path, and passes on the answer.
const { context, propagation, trace } = require('@opentelemetry/api');
const { AsyncLocalStorageContextManager } = require('@opentelemetry/context-async-hooks');
const core = require('@opentelemetry/core');
const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
const { TracerProvider } = require('@opentelemetry/sdk-trace');

const propagators = [new core.W3CTraceContextPropagator(), new core.W3CBaggagePropagator()];
propagation.setGlobalPropagator(new core.CompositePropagator({ propagators }));
context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
trace.setGlobalTracerProvider(new TracerProvider());
new HttpInstrumentation().enable();

const http = require('node:http');
const server = http.createServer((req, res) => {
  http.get(req.url.slice(1), (answer) => answer.pipe(res));
});
server.listen(0, '127.0.0.1', () => process.send(server.address().port));
process.on('disconnect', () => process.exit());
