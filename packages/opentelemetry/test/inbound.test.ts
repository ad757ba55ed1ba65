import { extract, httpInbound, runInRequestScope } from '@ctx/core/adapter';
import {
  describeInbound,
  FIELDS,
  listen,
  seen,
  send,
  useFields,
  withConfiguration,
} from '@ctx/testkit';
import { propagation } from '@opentelemetry/api';
import { isUtf8 } from 'node:buffer';
import { createServer } from 'node:http';
import { Readable } from 'node:stream';
import { describe, expect, it } from 'vitest';
import { startService, useTelemetry } from './telemetry.js';

useTelemetry();

const WAITS = { canWait: true };

function decodeBytes(part) {
  const bytes = Buffer.from(part, 'latin1');
  return isUtf8(bytes) ? bytes.toString() : part;
}

/** Moves field headers into baggage, but for what baggage cannot hold or a case sets itself. */
function sendAsBaggage(port, request = {}) {
  const headers = { ...request.headers };
  if (headers.baggage) return send(port, request);
  const entries = [];
  for (const [name, header] of Object.entries(headers)) {
    if (!FIELDS.some((field) => field.toLowerCase() === name.toLowerCase())) continue;
    const entry = `${name}=${encodeURIComponent(String(header).split(',').map(decodeBytes))}`;
    if (entry.length > 4096) continue;
    entries.push(entry);
    delete headers[name];
  }
  return send(port, { ...request, headers: { ...headers, baggage: entries.join() } });
}

describeInbound({
  name: 'A caller that sends baggage',
  send: sendAsBaggage,
  skip: {
    'body parsers': 'This server is plain node:http, which has none.',
    layers: 'This server is plain node:http, which has none.',
    'a scope around next': 'This server is plain node:http, which has no middleware.',
    pipelining: 'It writes field headers straight to the socket; spans.test.ts pipelines baggage.',
  },
  async start({ options, guard, pool, second, handle, onError }) {
    const [outer, inner] = [httpInbound(options, WAITS), second && httpInbound(second, WAITS)];
    const serve = (req, res) => {
      const fail = (error) => {
        onError?.(error);
        res.writeHead(error.status ?? 500).end(error.message);
      };
      const answer = async () => {
        const body = await handle({ req, res });
        if (body instanceof Readable) body.pipe(res);
        else res.end(body);
      };
      const last = (error) => (error ? fail(error) : answer().catch(fail));
      const next = () => (inner ? inner.handle(req, req, res, last) : last());
      outer.handle(req, req, res, async (error) => {
        if (error) return fail(error);
        await guard?.();
        return pool ? pool(() => runInRequestScope(req, next)) : next();
      });
    };
    return listen(createServer(serve));
  },
});

describe('incoming baggage', () => {
  const problems = useFields();

  async function ask(headers, handle = seen, options = {}) {
    const { port } = await startService(handle, options);
    const reply = await send(port, { headers });
    return reply.status === 200 ? JSON.parse(reply.text) : reply.status;
  }

  it('fills only the fields that have no header', async () => {
    const baggage = 'tenant-id=stale,processes=p1%2Cp2;note,ab-variant=neon,user=u1';
    expect(await ask({ 'tenant-id': 't1', processes: '', baggage })).toEqual({
      'tenant-id': ['t1'],
      processes: ['p1', 'p2'],
      'AB-Variant': ['neon'],
    });
  });

  it('takes the last entry for a field, however it is spelt', async () => {
    const baggage = ['tenant-id=first', 'Tenant%2DID=last'];
    expect(await ask({ baggage })).toEqual({ 'tenant-id': ['last'] });
  });

  it.each([true, false])(
    "leaves only other entries in OpenTelemetry's (trust: %s)",
    async (trust) => {
      const keys = () => propagation.getActiveBaggage().getAllEntries();
      const baggage = 'user=u1,TENANT-ID=t1,%20processes=p1';
      expect(await ask({ baggage }, keys, { trust })).toEqual([['user', { value: 'u1' }]]);
    },
  );

  it('leaves no trace of an untrusted entry on the request', async () => {
    const views = (req) => [seen(), req.headers, req.rawHeaders, extract(req.headers)];
    const answer = await ask({ baggage: 'tenant-id=forged,user=u1' }, views, { trust: false });
    expect(JSON.stringify(answer)).not.toContain('forged');
    expect(answer[1].baggage).toBe('user=u1');
  });

  it('counts towards the size of the context, together with headers', async () => {
    const headers = { 'tenant-id': 'a'.repeat(5000), baggage: `processes=${'b'.repeat(4000)}` };
    expect(await ask(headers)).toBe(431);
    withConfiguration({ limits: { contextBytes: 20 } });
    expect(await ask({ baggage: 'tenant-id=t1,processes=p1' })).toBe(431);
  });

  it("is never cut: an entry past OpenTelemetry's own limit is absent", async () => {
    const baggage = `processes=p1%2C${'b'.repeat(4096)},tenant-id=t1`;
    expect(await ask({ baggage })).toEqual({ 'tenant-id': ['t1'] });
  });

  it('puts no line break into a header, and reports the value', async () => {
    const baggage = 'processes=p1%2Ca%0D%0Ax-admin%3A1%2C%00root';
    const [context, header] = await ask({ baggage }, (req) => [seen(), req.headers.processes]);
    expect(context).toEqual({ processes: ['p1'] });
    expect(header).toMatch(/^[ -~\x80-\xff]+$/);
    expect(problems).toMatchObject([{ code: 'CTX_INVALID_VALUE', field: 'processes' }]);
  });

  it('passes over broken entries', async () => {
    const baggage = 'processes=%E0%A4%A,=,;,ab-variant,tenant-id=t1';
    expect(await ask({ baggage })).toEqual({ 'tenant-id': ['t1'] });
  });
});
