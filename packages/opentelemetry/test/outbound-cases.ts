import { MetadataContext } from '@ctx/core';
import { extract } from '@ctx/core/adapter';
import { describeOutbound, FIELDS, startRecorder, useFields } from '@ctx/testkit';
import { diag } from '@opentelemetry/api';
import { subscribe } from 'node:diagnostics_channel';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { CLIENTS } from './clients.js';
import { withBaggage } from './telemetry.js';

const A = { 'tenant-id': 'A' };

/** The baggage that says what a request's field headers say. */
function expectedBaggage(headers) {
  const context = extract(headers);
  const sent = FIELDS.filter((field) => context.firstValue(field) !== undefined);
  const entries = sent.map((field) => `${field}=${encodeURIComponent(context.valuesByKey(field))}`);
  return ['user=u1', ...entries].join();
}

export function describeOutgoingBaggage() {
  const arrived = [];
  subscribe('http.server.request.start', ({ request }) => arrived.push(request.headersDistinct));
  afterEach(() => void (arrived.length = 0));

  describe.each(CLIENTS)('%s', (name, create) => {
    // The suite judges the field headers; this holds the baggage of each request to them.
    describe('baggage goes where the headers go', () => {
      afterEach(() => {
        for (const headers of arrived.splice(0)) {
          expect(headers.traceparent).toHaveLength(1);
          expect(headers.baggage).toEqual([expectedBaggage(headers)]);
        }
      });
      describeOutbound({
        name,
        create(options) {
          const call = create(options);
          const fields = [...MetadataContext.metadataFields()];
          const stale = Object.fromEntries(fields.map((field) => [field.toUpperCase(), 'stale']));
          return (...args) => withBaggage({ user: 'u1', ...stale }, () => call(...args));
        },
      });
    });

    describe('outgoing baggage', () => {
      useFields();

      async function baggageSent(context, headers) {
        const server = await startRecorder();
        await MetadataContext.run(context, create(), server.url, { headers });
        return arrived.at(-1).baggage;
      }

      it('is absent when there is nothing to send', async () => {
        expect(await baggageSent({ local: 'x' })).toBeUndefined();
      });

      it("keeps the other entries of a call's own header byte for byte", async () => {
        const Baggage = 'user=a+b;p=1, tenant%2Did=stale;q, odd=%zz';
        expect(await baggageSent(A, { Baggage })).toEqual(['user=a+b;p=1, odd=%zz,tenant-id=A']);
      });

      it("drops a stale entry from a call's own header", async () => {
        expect(await baggageSent({}, { baggage: 'tenant-id=stale' })).toBeUndefined();
      });

      it('leaves a field that is too long out whole, and says so', async () => {
        const warn = vi.spyOn(diag, 'warn');
        const context = { ...A, processes: ['p1', '東'.repeat(500)], 'ab-variant': 'neon' };
        expect(await baggageSent(context)).toEqual(['tenant-id=A,AB-Variant=neon']);
        expect(warn.mock.calls).toEqual([[expect.stringMatching(/"processes" does not fit/)]]);
      });

      it("keeps the largest context under Node's limit for a request head", async () => {
        const [tenant, processes] = ['t'.repeat(4080), 'p'.repeat(4080)];
        expect(await baggageSent({ 'tenant-id': tenant, processes })).toEqual([
          `tenant-id=${tenant}`,
        ]);
      });

      it.each([
        ['bytes', { a: 'a'.repeat(4090), b: 'b'.repeat(4090) }],
        ['entries', Object.fromEntries(Array.from({ length: 180 }, (_, n) => [`k${n}`, 'v']))],
      ])('pushes no other entry out when baggage is at its limit of %s', async (_, others) => {
        const expected = Object.entries(others).map((entry) => entry.join('='));
        expect(await withBaggage(others, () => baggageSent(A))).toEqual([expected.join()]);
      });
    });
  });
}
