import { MetadataContext } from '@ctx/core';
import { FIELDS, send, sharedQueue, startRecorder, useFields } from '@ctx/testkit';
import { SpanKind, trace } from '@opentelemetry/api';
import { Agent } from 'node:http';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import * as undici from 'undici';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { CLIENTS } from './clients.js';
import { startService, useTelemetry } from './telemetry.js';

const spans = useTelemetry();
useFields();

const tracer = trace.getTracer('test');
const A = { 'tenant-id': 'A' };
const B = { 'tenant-id': 'B' };
const STARTER = { 'tenant-id': 'starter' };
const merge = MetadataContext.mergeContext;

const fieldsOn = ({ attributes }) =>
  Object.fromEntries(Object.entries(attributes).filter(([key]) => FIELDS.includes(key)));

/** The fields on the span with this name, or on the server span for this path. */
const fieldsOf = (name) =>
  vi.waitFor(
    () =>
      fieldsOn(spans.find((span) => span.name === name || span.attributes['url.path'] === name)),
    10_000,
  );

describe('a span', () => {
  it('has the configured fields with values, and no other key', async () => {
    const context = { ...A, processes: ['p1', 'p2'], 'ab-variant': [], local: 'x' };
    MetadataContext.run(context, () => tracer.startSpan('work').end());
    tracer.startSpan('outside').end();
    expect(spans.map(({ attributes }) => attributes)).toEqual([{ ...A, processes: 'p1,p2' }, {}]);
  });

  it("has what its scope gained meanwhile, though it ends in another tenant's", async () => {
    const span = MetadataContext.run({ processes: 'p1' }, () => {
      const started = tracer.startSpan('work');
      merge({ ...A, processes: 'p2' }, 'EXTEND');
      return started;
    });
    MetadataContext.run(B, () => span.end());
    expect(await fieldsOf('work')).toEqual({ ...A, processes: 'p1,p2' });
  });

  it('keeps its tenant when the scope goes on to another', async () => {
    MetadataContext.run(A, () => {
      const block = MetadataContext.createCloseableContext(B);
      const inBlock = tracer.startSpan('in block');
      block.close();
      inBlock.end();
      const first = tracer.startSpan('first');
      MetadataContext.createContext({ ...B, processes: 'of-B' });
      first.end();
    });
    expect([await fieldsOf('in block'), await fieldsOf('first')]).toEqual([B, A]);
  });

  it('keeps an attribute that the application set', async () => {
    MetadataContext.run({ ...A, processes: 'p1' }, () => {
      const span = tracer.startSpan('work', { attributes: { 'tenant-id': 'own' } });
      merge({ processes: 'p2' }, 'EXTEND');
      span.setAttribute('processes', 'own too').end();
    });
    expect(await fieldsOf('work')).toEqual({ 'tenant-id': 'own', processes: 'own too' });
  });

  it.each(CLIENTS)('of a call with %s has the context that was sent', async (_, create) => {
    const server = await startRecorder();
    await MetadataContext.run(A, create(), server.url);
    await vi.waitFor(
      () => expect(spans.filter(({ kind }) => kind === SpanKind.CLIENT).map(fieldsOn)).toEqual([A]),
      10_000,
    );
  });

  it('of an outgoing call does not get what is merged while it waits', async () => {
    MetadataContext.run(A, () => {
      const span = tracer.startSpan('call', { kind: SpanKind.CLIENT });
      merge({ processes: 'later' }, 'EXTEND');
      span.end();
    });
    expect(await fieldsOf('call')).toEqual(A);
  });

  it('of a consumer has nothing of where it was started, and its children their own', async () => {
    MetadataContext.run(STARTER, () =>
      tracer.startActiveSpan('message', { kind: SpanKind.CONSUMER }, (span) => {
        MetadataContext.run(A, () => tracer.startSpan('work').end());
        span.end();
      }),
    );
    expect([await fieldsOf('message'), await fieldsOf('work')]).toEqual([{}, A]);
  });
});

describe('the span of a call through undici', () => {
  const tenants = [...'ABCDEF'];
  const calls = {
    "Node's fetch": async (url, dispatcher) => (await fetch(url, { dispatcher })).text(),
    "undici's fetch": async (url, dispatcher) => (await undici.fetch(url, { dispatcher })).text(),
    'request()': async (url, dispatcher) => (await undici.request(url, { dispatcher })).body.text(),
  };

  /** For each client span, the tenant who made the call and the one on the span. */
  async function callAsEach(call, dispatcher, handle = () => {}) {
    onTestFinished(() => dispatcher.close());
    const { url } = await startService(handle);
    const as = (tenant) =>
      MetadataContext.run({ 'tenant-id': tenant }, call, `${url}/${tenant}`, dispatcher);
    await Promise.all(tenants.map(as));
    const made = spans.filter(({ kind }) => kind === SpanKind.CLIENT);
    return made.map(({ attributes }) => [attributes['url.path'].slice(1), attributes['tenant-id']]);
  }
  const wrong = ([own, found]) => found !== undefined && found !== own;

  /** Node's own `fetch` takes a dispatcher only from a version of undici near its own. */
  async function agentFor(name, options?) {
    if (name !== "Node's fetch") return new undici.Agent(options);
    await fetch('data:,');
    const [newer, older] = [2, 1].map(
      (n) => globalThis[Symbol.for(`undici.globalDispatcher.${n}`)],
    );
    return new (newer ?? older).constructor(options);
  }

  describe.each(Object.entries(calls))('%s', (name, call) => {
    it("has its caller's context, though it sends none", async () => {
      const made = await callAsEach(call, await agentFor(name));
      expect(made.sort()).toEqual(tenants.map((tenant) => [tenant, tenant]));
    });

    it('has nothing of the call that frees a pooled connection', async () => {
      const made = await callAsEach(call, await agentFor(name, { connections: 2 }));
      expect(made).toHaveLength(6);
      expect(made[0][1]).toBe(made[0][0]);
      expect(made.filter(wrong)).toEqual([]);
    });
  });

  it.each(["undici's fetch", 'request()'])(
    "has nothing of the connection's opener when %s is retried",
    async (name) => {
      const tried = new Set();
      const failOnce = (req, res) =>
        void (tried.has(req.url) || (tried.add(req.url), (res.statusCode = 503)));
      const retrying = new undici.RetryAgent(new undici.Agent({ connections: 1 }), {
        minTimeout: 1,
      });
      const made = await callAsEach(calls[name], retrying, failOnce);
      expect(made).toHaveLength(12);
      expect(made.filter(wrong)).toEqual([]);
    },
  );
});

describe('a server span', () => {
  const startInScope = (...args) => MetadataContext.run(STARTER, startService, ...args);

  it('has the values at the end of the request', async () => {
    const { port } = await startService(async () => {
      await sleep(1);
      merge({ 'tenant-id': 'verified' }, 'REPLACE');
    });
    await send(port, { path: '/a', headers: { ...A, baggage: 'processes=p1' } });
    expect(await fieldsOf('/a')).toEqual({ 'tenant-id': 'verified', processes: 'p1' });
  });

  it('has nothing untrusted, nor has any span below it', async () => {
    const early = (_req, _res, next) => (tracer.startSpan('early').end(), next());
    const work = () => void tracer.startSpan('work').end();
    const { port } = await startService(work, { trust: ['processes'] }, early);
    const headers = { 'ab-variant': 'forged', baggage: 'tenant-id=forged,processes=p1' };
    await send(port, { path: '/a', headers });
    const trusted = { processes: 'p1' };
    expect(await Promise.all(['/a', 'early', 'work'].map(fieldsOf))).toEqual([
      trusted,
      {},
      trusted,
    ]);
  });

  it('has nothing of a refused request', async () => {
    const { port } = await startInScope(() => {}, { derive: () => ({ processes: 'a,b' }) });
    expect((await send(port, { path: '/a', headers: A })).status).toBe(400);
    expect(await fieldsOf('/a')).toEqual({});
  });

  it('has nothing of listen() or an earlier request on the socket', async () => {
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    onTestFinished(() => agent.destroy());
    const { port } = await startInScope(
      () => {},
      {},
      (req, res, next) => {
        tracer.startSpan(`before ${req.url}`).end();
        if (req.url === '/health') res.end();
        else next();
        MetadataContext.createCloseableContext({ 'tenant-id': 'never-closed' });
      },
    );
    const requests = { '/a': A, '/none': {}, '/health': {}, '/b': B };
    for (const [path, headers] of Object.entries(requests)) {
      await send(port, { path, headers, agent });
      expect([await fieldsOf(path), await fieldsOf(`before ${path}`)]).toEqual([headers, {}]);
    }
  });

  it('has its own context when requests are pipelined', async () => {
    const { port } = await startInScope(
      (req) => sleep(req.url === '/a' ? 15 : 1),
      {},
      (req, res, next) => (req.url === '/health' ? res.end() : next()),
    );
    const socket = connect(port, '127.0.0.1');
    const request = (path, line) => `GET ${path} HTTP/1.1\r\nhost: x\r\n${line}\r\n\r\n`;
    socket.write(
      request('/a', 'baggage: tenant-id=A') +
        request('/health', 'accept: */*') +
        request('/b', 'baggage: tenant-id=B') +
        request('/none', 'connection: close'),
    );
    await text(socket);
    const paths = ['/a', '/health', '/b', '/none'];
    expect(await Promise.all(paths.map(fieldsOf))).toEqual([A, {}, B, {}]);
  });

  it("has nothing of the pool that answers a request outside the adapter's routes", async () => {
    const pool = sharedQueue();
    const { port } = await startService(null, {}, (_req, res) => pool(() => res.end()));
    await send(port, { path: '/health' });
    expect(await fieldsOf('/health')).toEqual({});
  });

  it('has the context after the client aborts', async () => {
    const abort = new AbortController();
    const { port } = await startInScope(() => new Promise(() => abort.abort()));
    await expect(send(port, { path: '/a', headers: A, signal: abort.signal })).rejects.toThrow();
    expect(await fieldsOf('/a')).toEqual(A);
  });

  it('shares its context with a span around the adapter, and not with a run inside', async () => {
    const around = (_req, res, next) => {
      const span = tracer.startSpan('around');
      res.on('finish', () => span.end());
      next();
    };
    const runs = () => {
      MetadataContext.run(B, () => tracer.startSpan('for B').end());
      MetadataContext.run(null, () => tracer.startSpan('for nobody').end());
    };
    const { port } = await startService(runs, {}, around);
    await send(port, { path: '/a', headers: A });
    const names = ['/a', 'around', 'for B', 'for nobody'];
    expect(await Promise.all(names.map(fieldsOf))).toEqual([A, A, B, {}]);
  });
});
