import { MetadataContext } from '@ctx/core';
import { MetadataContextPropagator, MetadataContextSpanProcessor } from '@ctx/opentelemetry';
import { describeDifferential, FIELDS, listen, send, withConfiguration } from '@ctx/testkit';
import {
  context,
  defaultTextMapGetter,
  defaultTextMapSetter,
  propagation,
  ROOT_CONTEXT,
  SpanKind,
  SpanStatusCode,
  trace,
} from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import {
  CompositePropagator,
  suppressTracing,
  W3CBaggagePropagator,
  W3CTraceContextPropagator,
} from '@opentelemetry/core';
import { HttpInstrumentation } from '@opentelemetry/instrumentation-http';
import { UndiciInstrumentation } from '@opentelemetry/instrumentation-undici';
import { AlwaysOffSampler, TracerProvider } from '@opentelemetry/sdk-trace';
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { text } from 'node:stream/consumers';
import * as undici from 'undici';
import { onTestFinished, vi } from 'vitest';
import { withBaggage } from './telemetry.js';

context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
const instrumentations = [new HttpInstrumentation(), new UndiciInstrumentation()];
const http = createRequire(import.meta.url)('node:http');

const TRACEPARENT = `00-${'a'.repeat(32)}-${'b'.repeat(16)}-01`;
const withoutPorts = (value) =>
  JSON.parse(JSON.stringify(value).replace(/(127\.0\.0\.1:|port":)\d+/g, '$10'));

function subject(adapted) {
  // The propagator's subscriptions last as long as the process. With no fields they have no work.
  withConfiguration({ fields: adapted ? FIELDS : [] });
  const baggage = adapted ? new MetadataContextPropagator() : new W3CBaggagePropagator();
  const propagators = [new W3CTraceContextPropagator(), baggage];
  propagation.disable();
  propagation.setGlobalPropagator(new CompositePropagator({ propagators }));

  const ended = [];
  function start(settings?) {
    let ids = 0;
    const id = (length) => () => String(++ids).padStart(length, '0');
    const done = async () => {};
    const collector = {
      onStart() {},
      onEnd: (span) => ended.push(span),
      forceFlush: done,
      shutdown: done,
    };
    const provider = new TracerProvider({
      idGenerator: { generateTraceId: id(32), generateSpanId: id(16) },
      spanProcessors: [...(adapted ? [new MetadataContextSpanProcessor()] : []), collector],
      ...settings,
    });
    onTestFinished(() => provider.shutdown());
    for (const each of instrumentations) each.setTracerProvider(provider);
    return provider;
  }

  async function spans(count) {
    await vi.waitUntil(() => ended.length >= count, 15_000);
    return ended
      .map((span) => ({
        ...span.spanContext(),
        name: span.name,
        kind: span.kind,
        parent: span.parentSpanContext?.spanId,
        status: span.status,
        links: span.links,
        events: span.events.map(({ name }) => name),
        attributes: Object.entries(span.attributes).filter(
          ([key]) => !FIELDS.includes(key) && !key.endsWith('.port'),
        ),
      }))
      .sort((one, other) => one.spanId.localeCompare(other.spanId))
      .map(withoutPorts);
  }
  return { start, spans };
}

const entriesOf = (found) =>
  propagation
    .getBaggage(found)
    ?.getAllEntries()
    .map(([key, { value, metadata }]) => [key, value, metadata?.toString()]);

const attribute = (StringValue) => ({ DataType: 'String', StringValue });
const mapLike = {
  keys: (from) => [...from.keys()],
  get: (from, key) => from.get(key) ?? undefined,
  set: (to, key, value) => to.set(key, value),
};
const mapValues = (headers, change) =>
  Object.fromEntries(Object.entries(headers).map(([key, value]) => [key, change(value)]));

/** How to make a carrier of headers, and its getter and setter. */
const CARRIERS = {
  'a plain object': [(headers) => ({ ...headers })],
  'an object with no prototype': [(headers) => Object.assign(Object.create(null), headers)],
  'lists of values': [(headers) => mapValues(headers, (value) => [value])],
  'names with capitals': [
    ({ baggage, ...rest }) => ({ ...rest, ...(baggage && { Baggage: baggage }) }),
  ],
  'no carrier': [() => undefined],
  Headers: [(headers) => new Headers(headers), mapLike],
  'a Map': [(headers) => new Map(Object.entries(headers)), mapLike],
  Buffers: [
    (headers) => mapValues(headers, Buffer.from),
    {
      get: (from, key) => from[key]?.toString(),
      set: (to, key, value) => (to[key] = Buffer.from(value)),
    },
  ],
  'message attributes': [
    (headers) => mapValues(headers, attribute),
    {
      get: (from, key) => from[key]?.StringValue,
      set: (to, key, value) => (to[key] = attribute(value)),
    },
  ],
  'headers inside a job': [
    (headers) => ({ baggage: 'two suitcases', headers: { ...headers } }),
    { get: (job, key) => job.headers[key], set: (job, key, value) => (job.headers[key] = value) },
  ],
  'variables in upper case': [
    (headers) =>
      Object.fromEntries(Object.entries(headers).map(([key, value]) => [key.toUpperCase(), value])),
    {
      get: (from, key) => from[key.toUpperCase()],
      set: (to, key, value) => (to[key.toUpperCase()] = value),
    },
  ],
  'a list of pairs': [
    Object.entries,
    { get: (from, key) => new Map(from).get(key), set: (to, ...pair) => to.push(pair) },
  ],
};
/** Those that take no field header either, so that even an entry for a field leaves them alone. */
const OPAQUE = [
  'Headers',
  'a Map',
  'message attributes',
  'headers inside a job',
  'a list of pairs',
];
const BAGGAGES = [
  undefined,
  '',
  'user=u1',
  ' a = 1 ;p=2 , b=%E6%9D%B1,broken,c=%zz',
  `long=${'x'.repeat(5000)}`,
];
const contentOf = (carrier) =>
  carrier instanceof Headers
    ? [...carrier]
    : carrier && Object.entries(carrier instanceof Map ? Object.fromEntries(carrier) : carrier);

const programs = {};

for (const [name, [make, access]] of Object.entries(CARRIERS)) {
  const fill = (baggage) =>
    make({ traceparent: TRACEPARENT, ...(baggage !== undefined && { baggage }), last: 'x' });

  programs[`extracting from ${name}`] = (_, note) => {
    const getter = { ...defaultTextMapGetter, ...access };
    for (const carrier of BAGGAGES.map(fill)) {
      const found = propagation.extract(ROOT_CONTEXT, carrier, getter);
      note(trace.getSpanContext(found), entriesOf(found), contentOf(carrier));
    }
    if (!OPAQUE.includes(name)) return;
    const carrier = fill('tenant-id=A');
    propagation.extract(ROOT_CONTEXT, carrier, getter);
    note(contentOf(carrier));
  };

  programs[`injecting into ${name}`] = (_, note) => {
    const active = propagation.extract(ROOT_CONTEXT, {
      traceparent: TRACEPARENT,
      tracestate: 'a=1',
      baggage: 'k=%20v;p',
    });
    for (const from of [ROOT_CONTEXT, active, suppressTracing(active)]) {
      for (const carrier of BAGGAGES.map(fill)) {
        const set = vi.fn((access ?? defaultTextMapSetter).set);
        propagation.inject(from, carrier, { set });
        note(
          contentOf(carrier),
          set.mock.calls.map((call) => call.slice(1)),
        );
      }
    }
  };
}

/** A server that notes the head of each request, but for the context. */
async function serve(note, answer = (_req, res) => res.end('ok')) {
  const { port, close } = await listen(
    http.createServer((req, res) => {
      const lines = req.rawHeaders.flatMap((key, at) =>
        at % 2 ? [] : `${key}: ${req.rawHeaders[at + 1]}`,
      );
      note(
        withoutPorts(lines.map((line) => line.replace(/,tenant-id=A$/, ''))),
        entriesOf(context.active()),
      );
      answer(req, res);
    }),
  );
  onTestFinished(close);
  return { port, url: `http://127.0.0.1:${port}` };
}

const CALLS = {
  'http.get': async (url, headers) => text((await once(http.get(url, { headers }), 'response'))[0]),
  fetch: async (url, headers) => (await fetch(url, { headers })).text(),
  'undici.request': async (url, headers) => (await undici.request(url, { headers })).body.text(),
};

for (const [name, call] of Object.entries(CALLS)) {
  const calling =
    (headers, active?, answer?) =>
    async ({ start, spans }, note) => {
      start();
      const { url } = await serve(note, answer);
      const make = () => call(`${url}/a?b=c`, headers).catch(({ message }) => message);
      note(await (active ? withBaggage(active, make) : make()));
      return spans(2);
    };
  Object.assign(programs, {
    [`${name} with no baggage`]: calling({ accept: 'a/b' }),
    [`${name} with active baggage`]: calling({}, { user: 'ü 1' }),
    [`${name} with a baggage header`]: calling({ Baggage: 'a=1, b=2;p', 'x-last': '1' }),
    [`${name} with both`]: calling({ baggage: 'a=1' }, { user: 'u1' }),
    [`${name} with a field`]: calling({ 'tenant-id': 'A' }, { user: 'u1' }),
    [`${name} that gets status 500`]: calling({}, undefined, (_req, res) =>
      res.writeHead(500).end(),
    ),
  });
}

Object.assign(programs, {
  'the names of the fields': () => propagation.fields(),
  async 'nested spans, with events, links and an error'({ start, spans }) {
    const tracer = start().getTracer('app');
    await tracer.startActiveSpan('outer', { attributes: { a: [1, 2] } }, async (outer) => {
      await Promise.resolve();
      const inner = tracer.startSpan('inner', { links: [{ context: outer.spanContext() }] });
      inner.addEvent('event').recordException(new Error('failed'));
      MetadataContext.mergeContext({ processes: 'p1' }, 'EXTEND');
      inner.setStatus({ code: SpanStatusCode.ERROR }).updateName('renamed').end();
      outer.end();
    });
    return spans(2);
  },
  'spans of every kind'({ start, spans }) {
    const tracer = start().getTracer('app');
    const remote = propagation.extract(ROOT_CONTEXT, { traceparent: TRACEPARENT });
    for (const name of ['INTERNAL', 'SERVER', 'CLIENT', 'PRODUCER', 'CONSUMER']) {
      for (const parent of [ROOT_CONTEXT, remote])
        tracer.startSpan(name, { kind: SpanKind[name] }, parent).end();
    }
    return spans(10);
  },
  async 'a sampler that drops everything'({ start, spans }, note) {
    start({ sampler: new AlwaysOffSampler() });
    await CALLS.fetch((await serve(note)).url, {});
    return spans(0);
  },
  async 'a request that continues a trace'({ start, spans }, note) {
    start();
    const { port } = await serve(note);
    await send(port, { headers: { traceparent: TRACEPARENT, baggage: ['a=1', 'b=2'] } });
    return spans(1);
  },
  async 'the stack traces of errors, after a fetch'({ start }, note) {
    start();
    const before = Error.prepareStackTrace;
    await CALLS.fetch((await serve(note)).url, {});
    return [Error.prepareStackTrace === before, Error.stackTraceLimit, typeof new Error().stack];
  },
  async 'flushing and shutting down'({ start }) {
    const provider = start();
    return [await provider.forceFlush(), await provider.shutdown()];
  },
});

describeDifferential({
  name: 'OpenTelemetry',
  subject,
  programs: mapValues(
    programs,
    (program) =>
      (...args) =>
        MetadataContext.run({ 'tenant-id': 'A' }, program, ...args),
  ),
});
