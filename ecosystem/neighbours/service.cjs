// A service that loads the tools that its arguments name, in that order. For each request it makes
// every kind of call to each URL of the request's `x-targets` header.
const { MetadataContext } = require('@ctx/core');

const STEPS = {
  'dd-trace': () => require('dd-trace').init(),
  Sentry() {
    const Sentry = require('@sentry/node');
    Sentry.init({
      dsn: `${process.env.COLLECTOR.replace('//', '//key@')}/1`,
      tracesSampleRate: 1,
      sendClientReports: false,
      integrations: [Sentry.nodeContextIntegration({ cloudResource: false })],
    });
  },
  OpenTelemetry() {
    const { context, propagation, trace } = require('@opentelemetry/api');
    const { AsyncLocalStorageContextManager } = require('@opentelemetry/context-async-hooks');
    const { W3CTraceContextPropagator } = require('@opentelemetry/core');
    const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
    const { UndiciInstrumentation } = require('@opentelemetry/instrumentation-undici');
    const { TracerProvider } = require('@opentelemetry/sdk-trace');
    propagation.setGlobalPropagator(new W3CTraceContextPropagator());
    context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
    trace.setGlobalTracerProvider(new TracerProvider());
    new HttpInstrumentation().enable();
    new UndiciInstrumentation().enable();
  },
  register: () => require('@ctx/node/register'),
  wrapper: () => (globalThis.fetch = require('@ctx/fetch').withMetadataContext(fetch)),
  'a wrapper that lists nobody': () =>
    (globalThis.fetch = require('@ctx/fetch').withMetadataContext(fetch, { destinations: [] })),
};
for (const step of process.argv.slice(2)) STEPS[step]();

const http = require('node:http');
const { once } = require('node:events');
const { text } = require('node:stream/consumers');

const post = (headers, body) => ({ method: 'POST', headers, body, duplex: 'half' });
const answerTo = async (request) => text((await once(request, 'response'))[0]);

const CALLS = {
  'fetch(url)': (url, headers) => fetch(url, { headers }),
  'fetch(Request)': (url, headers) => fetch(new Request(url, { headers })),
  'fetch(Request, options)': (url, headers) =>
    fetch(new Request(url, { headers }), { body: 'up', method: 'PUT' }),
  'fetch(Request with a body)': (url, headers) => fetch(new Request(url, post(headers, 'up'))),
  'fetch(Request with a stream)': (url, headers) =>
    fetch(new Request(url, post(headers, new Blob(['up']).stream()))),
  'http.get': (url, headers) => answerTo(http.get(url, { headers })),
  'http.request': (url, headers) => answerTo(http.request(url, post(headers)).end('up')),
  'http.request with Expect': (url, headers) =>
    answerTo(http.request(url, post({ ...headers, expect: '100-continue' })).end('up')),
};

async function callAll(targets) {
  for (const url of targets) {
    for (const [name, call] of Object.entries(CALLS)) await call(url, { 'x-call': name });
  }
}

const server = http.createServer((req, res) => {
  const work = () => callAll(req.headers['x-targets'].split(' '));
  // Under `register` the tenant comes from the request's header.
  const done = process.argv.includes('register')
    ? work()
    : MetadataContext.run({ 'tenant-id': 'A' }, work);
  done.then(
    () => res.end('done'),
    (error) => res.end(error.stack),
  );
});
server.listen(0, '127.0.0.1', () => process.send(server.address().port));
process.on('disconnect', () => process.exit());
