import { MetadataContext } from '@ctx/core';
import { extract, extractMessage, inject, messageOutbound } from '@ctx/core/adapter';
import { FIELDS, listen, seen, send, useFields } from '@ctx/testkit';
import fc from 'fast-check';
import { createServer, validateHeaderValue } from 'node:http';
import { setImmediate as tick } from 'node:timers/promises';
import { expect, it, onTestFinished } from 'vitest';

const { run, current, detachedCurrent } = MetadataContext;
fc.configureGlobal({ seed: 20261220, numRuns: 300 });
useFields();

const latin1 = fc.integer({ min: 0, max: 255 }).map((code) => String.fromCharCode(code));
const tricky = fc.constantFrom('Ã', 'Â', '©', '\xa0', 'à', '\ufeff', '\ufffd', ' ', '"', 'a');
const value = fc
  .oneof(...['binary', 'grapheme', latin1, tricky].map((unit) => fc.string({ unit, maxLength: 8 })))
  .map((text) => text.replace(/[,\p{Cc}]/gu, '').trim())
  .filter(Boolean);
const values = fc.uniqueArray(value, { minLength: 1, maxLength: 4 });
const recordOf = (keys) =>
  fc
    .uniqueArray(fc.tuple(fc.constantFrom(...keys), values), { selector: ([key]) => key })
    .map((entries) => Object.fromEntries(entries));
const hostileRecord = recordOf(['t', '__proto__', 'constructor', 'toString', 'toJSON', 'fields']);
const of = (input) => run(input, current);
const sorted = (record) => Object.entries(record).sort(([a], [b]) => (a < b ? -1 : 1));
const same = (a, b) => expect(sorted(a.toJSON())).toEqual(sorted(b.toJSON()));

function overKafka(context) {
  const headers = run(context, () => messageOutbound()()?.(undefined)) ?? {};
  const bytes = Object.entries(headers).map(([key, all]) => [
    key,
    [all].flat().map((one) => Buffer.from(one)),
  ]);
  return extractMessage(Object.fromEntries(bytes));
}

it('carries any valid context over HTTP, Kafka and JSON unchanged, in any order', async () => {
  let arrived;
  const server = await listen(
    createServer((req, res) => {
      arrived = extract(req.headers);
      res.end();
    }),
  );
  onTestFinished(server.close);
  const hops = {
    http: (context) => send(server.port, { headers: run(context, inject, {}) }).then(() => arrived),
    kafka: overKafka,
    json: (context) => of(JSON.parse(JSON.stringify(context))),
  };
  const route = fc.array(fc.constantFrom(...Object.keys(hops)), { minLength: 1, maxLength: 4 });
  await fc.assert(
    fc.asyncProperty(recordOf(FIELDS), route, async (record, names) => {
      let context = of(record);
      for (const name of names) context = await hops[name](context);
      expect(run(context, seen)).toEqual(record);
    }),
  );
});

it('obeys the merge laws', () => {
  const context = hostileRecord.map(of);
  const strategy = fc.constantFrom('EXTEND', 'REPLACE', 'KEEP');
  fc.assert(
    fc.property(context, context, context, strategy, (a, b, c, s) => {
      same(a.merge(null, s), a);
      same(of(null).merge(a, s), a);
      same(a.merge(a, s), a);
      same(a.merge(b, s).merge(b, s), a.merge(b, s));
      same(a.merge(b, s).merge(c, s), a.merge(b.merge(c, s), s));
      same(a.merge(b, 'KEEP'), b.merge(a, 'REPLACE'));
      for (const key of [...a.keys(), ...b.keys()]) {
        expect(a.merge(b, 'EXTEND').valuesByKey(key)).toEqual([
          ...new Set([...a.valuesByKey(key), ...b.valuesByKey(key)]),
        ]);
      }
    }),
  );
});

it('never throws on header bytes, and yields only what can be sent and stored', () => {
  const bytes = fc.oneof(
    fc.uint8Array({ maxLength: 300, size: 'max' }).map((array) => Buffer.from(array)),
    fc
      .string({ unit: fc.oneof(latin1, tricky, fc.constant(',')) })
      .map((text) => Buffer.from(text)),
  );
  const headers = fc.array(
    fc.tuple(fc.constantFrom(...FIELDS, '__proto__', 'PROCESSES'), fc.array(bytes)),
  );
  fc.assert(
    fc.property(headers, (entries) => {
      const text = entries.map(([key, all]) => [key, all.map((one) => one.toString('latin1'))]);
      for (const context of [
        extractMessage(Object.fromEntries(entries)),
        extract(Object.fromEntries(text)),
      ]) {
        const sent = run(context, inject, {});
        for (const [name, header] of Object.entries(sent)) validateHeaderValue(name, header);
        same(extract(sent), context);
        same(overKafka(context), context);
        same(of(context.toJSON()), context);
      }
    }),
  );
});

it('treats __proto__ and constructor as any other key', () => {
  fc.assert(
    fc.property(hostileRecord, (record) => {
      const stored = run(JSON.parse(JSON.stringify(record)), detachedCurrent);
      expect(Object.entries(stored)).toEqual(Object.entries(record));
      expect(Object.getPrototypeOf(stored)).toBe(Object.prototype);
      expect([of(record).valuesByKey('valueOf'), run(record, inject, {})]).toEqual([[], {}]);
    }),
  );
});

it('agrees with a simple model on random trees of run, merge, closeable and await', async () => {
  const name = fc.constantFrom('a', 'b', 'c', 'd');
  const { steps } = fc.letrec((tie) => ({
    steps: fc.array(tie('step'), { maxLength: 4 }),
    step: fc.oneof(
      { maxDepth: 4 },
      fc.record({ kind: fc.constantFrom('merge', 'create', 'await', 'tick'), name }),
      fc.record({
        kind: fc.constantFrom('run', 'closeable', 'transfer'),
        name,
        steps: tie('steps'),
      }),
      fc.record({
        kind: fc.constant('parallel'),
        branches: fc.array(fc.tuple(name, tie('steps')), { maxLength: 3 }),
      }),
    ),
  }));

  // The model is a cell, passed by hand.
  async function play(list, cell) {
    for (const step of list) {
      await actions[step.kind](step, cell);
      expect(current().valuesByKey('t')).toEqual(cell.values);
    }
  }
  const actions = {
    await: () => Promise.resolve(),
    tick: () => tick(),
    merge({ name }, cell) {
      MetadataContext.mergeContext({ t: name }, 'EXTEND');
      cell.values = [...new Set([...cell.values, name])];
    },
    create({ name }, cell) {
      MetadataContext.createContext({ t: name });
      cell.values = [name];
    },
    run: ({ name, steps }) => run({ t: name }, play, steps, { values: [name] }),
    async closeable({ name, steps }) {
      using _ = MetadataContext.createCloseableContext({ t: name });
      await play(steps, { values: [name] });
    },
    transfer: ({ name, steps }, cell) =>
      run({ t: name }, MetadataContext.transferMetadataContext(play), steps, { ...cell }),
    parallel: ({ branches }) =>
      Promise.all(
        branches.map(([name, steps], n) => actions[n % 2 ? 'run' : 'closeable']({ name, steps })),
      ),
  };
  await fc.assert(fc.asyncProperty(steps, (list) => run({}, play, list, { values: [] })));
});
