import { MetadataContext } from '@ctx/core';
import { extract, extractMessage, extractTable, inject } from '@ctx/core/adapter';
import { MetadataContextPropagator, MetadataContextSpanProcessor } from '@ctx/opentelemetry';
import { listen, useFields } from '@ctx/testkit';
import {
  defaultTextMapGetter as getter,
  defaultTextMapSetter as setter,
  propagation,
  ROOT_CONTEXT,
} from '@opentelemetry/api';
import { CompositePropagator, W3CBaggagePropagator } from '@opentelemetry/core';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { describe, expect, it, onTestFinished, vi } from 'vitest';

describe('a carrier of your own', () => {
  useFields();
  const propagator = new MetadataContextPropagator();
  const keysIn = (context) => Object.keys(Object.fromEntries(baggageIn(context)));
  const baggageIn = (context) => propagation.getBaggage(context).getAllEntries();

  it('gets the context after inject(), and keeps none of it when used again', () => {
    const carrier = {};
    const fill = () => propagator.inject(ROOT_CONTEXT, inject(carrier), setter);
    MetadataContext.run({ processes: ['p1', '東京'] }, fill);
    expect(carrier.baggage).toBe('processes=p1%2C%E6%9D%B1%E4%BA%AC');
    fill();
    expect(carrier).toEqual({});
  });

  it("is filled with Buffers if it is a message's", () => {
    const headers = { baggage: Buffer.from('ab-variant=K%C3%B6ln') };
    propagator.extract(ROOT_CONTEXT, headers, { ...getter, get: (from, key) => `${from[key]}` });
    expect(extractMessage(headers).valuesByKey('ab-variant')).toEqual(['Köln']);
  });

  describe.each(['Müller', '東京', 'Ã©'])('given %s', (tenant) => {
    const baggage = `tenant-id=${encodeURIComponent(tenant)}`;
    const filled = (headers) => (propagator.extract(ROOT_CONTEXT, headers, getter), headers);

    it("is filled with text if it is a message's table, whatever its other headers", () => {
      const table = filled({ baggage, host: 'worker-1' });
      expect(extractTable(table).firstValue('tenant-id')).toBe(tenant);
    });

    it("is filled with bytes if it is a request's, even one that names no host", async () => {
      let headers;
      const server = await listen(
        createServer((req, res) => ((headers = filled(req.headers)), res.end())),
      );
      onTestFinished(server.close);
      const socket = connect(server.port, '127.0.0.1');
      socket.write(`GET / HTTP/1.0\r\nbaggage: ${baggage}\r\n\r\n`);
      await text(socket);
      expect(headers['tenant-id']).toBe(Buffer.from(tenant).toString('latin1'));
      expect(extract(headers).firstValue('tenant-id')).toBe(tenant);
    });
  });

  it('gets nothing from the context that it is extracted into', () => {
    const baggage = propagation.createBaggage({ 'tenant-id': { value: 'earlier' } });
    const carrier = {};
    propagator.extract(propagation.setBaggage(ROOT_CONTEXT, baggage), carrier, getter);
    expect(carrier).toEqual({});
  });

  it('passes on other entries alone if it is frozen, or no plain object', () => {
    const baggage = 'tenant-id=t1,user=u1';
    const frozen = Object.freeze({ baggage });
    expect(keysIn(propagator.extract(ROOT_CONTEXT, frozen, getter))).toEqual(['user']);

    const context = propagator.extract(ROOT_CONTEXT, new Map([['baggage', baggage]]), {
      keys: (map) => [...map.keys()],
      get: (map, key) => map.get(key),
    });
    const outgoing = new Map();
    propagator.inject(context, outgoing, { set: (map, key, value) => map.set(key, value) });
    expect([...outgoing]).toEqual([['baggage', 'user=u1']]);
  });

  it('loses a stale entry under any spelling, through a setter of its own too', () => {
    const carrier = { Baggage: 'tenant-id=stale,user=u1', 'tenant-id': Buffer.from('A') };
    propagator.inject(ROOT_CONTEXT, carrier, {
      set: (to, key, text) => (to[key] = Buffer.from(text)),
    });
    expect(carrier).toEqual({
      baggage: Buffer.from('user=u1,tenant-id=A'),
      'tenant-id': Buffer.from('A'),
    });
  });

  it("forwards no entry for a field when OpenTelemetry's own propagator runs first", () => {
    const both = new CompositePropagator({ propagators: [new W3CBaggagePropagator(), propagator] });
    const context = both.extract(ROOT_CONTEXT, { baggage: 'tenant-id=forged,user=u1' }, getter);
    const outgoing = { processes: 'p1' };
    both.inject(context, outgoing, setter);
    expect(outgoing.baggage).toBe('user=u1,processes=p1');
  });
});

it.each([MetadataContextPropagator, MetadataContextSpanProcessor])(
  '%o fails at start-up for a wrong variable',
  (Part) => {
    vi.stubEnv('METADATA_FIELDS', 'a;b');
    expect(() => new Part()).toThrow(/METADATA_FIELDS.*"a;b"/);
  },
);
