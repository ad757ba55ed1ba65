import { InvalidMetadataError, MergeStrategy, MetadataContext } from '@ctx/core';
import { seen, useFields, withConfiguration } from '@ctx/testkit';
import { describe, expect, it } from 'vitest';

const { run, current, createContext, mergeContext, detachedCurrent } = MetadataContext;
const numbered = (count, prefix = 'v') => Array.from({ length: count }, (_, n) => prefix + n);

useFields();

describe('merging', () => {
  it.each([
    [MergeStrategy.EXTEND, { t: ['a', 'b'], p: ['x'], q: ['y'] }],
    [MergeStrategy.REPLACE, { t: ['b'], p: ['x'], q: ['y'] }],
    [MergeStrategy.KEEP, { t: ['a'], p: ['x'], q: ['y'] }],
  ])('%s', (strategy, expected) => {
    run({ t: ['a'], p: ['x'] }, () => {
      const before = current();
      const added = { T: ['b'], p: [''], q: ['y'] };
      expect(before.merge(added, strategy).toJSON()).toEqual(expected);
      expect(current()).toBe(before);
      mergeContext(added, strategy);
      expect([detachedCurrent(), before.toJSON()]).toEqual([expected, { t: ['a'], p: ['x'] }]);
    });
  });

  it.each([undefined, null, 'extend', 'constructor'])('refuses the strategy %s', (strategy) => {
    expect(() => run({}, mergeContext, {}, strategy)).toThrow(/EXTEND, REPLACE or KEEP/);
  });

  it('changes nothing when the result would pass a limit', () => {
    run({ t: numbered(40) }, () => {
      expect(() => mergeContext({ u: 'x', t: numbered(40, 'w') }, 'EXTEND')).toThrow(/64 values/);
      expect(seen()).toEqual({ t: numbered(40) });
    });
  });
});

describe('values written by code', () => {
  it('are trimmed, non-blank and distinct, under the configured spelling', () => {
    const input = { 'ab-variant': [' b ', 'a', '', 'b'], 'AB-VARIANT': 'c', Local: null };
    expect(run(input, detachedCurrent)).toEqual({ 'AB-Variant': ['b', 'a', 'c'], Local: [] });
  });

  it.each([
    ['a,admin', /comma/],
    ['a\r\nadmin: 1', /control character/],
    ['a\u0085admin', /control character/],
    ['admin\ud800', /broken Unicode/],
    [7, /a Number/],
    [['a', null], /null/],
    [[['a']], /an Array/],
    [numbered(65), /64 values/],
    ['é'.repeat(4096), /8192 bytes/],
  ])('are refused whole (%#)', (value, message) => {
    const input = { good: 'x', t: value };
    run({ t: 'before' }, () => {
      for (const write of [
        () => run(input, () => {}),
        () => createContext(input),
        () => mergeContext(input, 'KEEP'),
        () => MetadataContext.createCloseableContext(input),
      ]) {
        expect(write).toThrow(InvalidMetadataError);
        expect(write).toThrow(message);
        expect(write).toThrow(/^(?!.*admin).*"t"/);
      }
      expect(seen()).toEqual({ t: ['before'] });
    });
  });

  it.each(['{"t":["a"]}', [['t', 'a']], new Map(), Promise.resolve({}), new Headers()])(
    'must come in a plain object (%#)',
    (input) => expect(() => run(input, () => {})).toThrow(/must be an object/),
  );

  it('may fill the limit exactly, counting names and commas', () => {
    withConfiguration({ limits: { contextBytes: 6 } });
    expect(run({ t: ['a', 'b'], u: 'c', empty: [] }, seen)).toEqual({ t: ['a', 'b'], u: ['c'] });
    expect(() => run({ t: ['a', 'b'], u: 'é' }, seen)).toThrow(/6 bytes/);
  });
});

describe('the stored form', () => {
  // Every later release must open these as they stand.
  it.each([
    '{"tenant-id":["t1"],"processes":["p1","p2"]}',
    '{"tenant-id":[],"AB-Variant":["東京"],"no-longer-configured":["a+b=c"]}',
    '{"__proto__":["a"],"constructor":["b"]}',
    '{}',
  ])('opens %s whole', (stored) => {
    expect(JSON.stringify(run(JSON.parse(stored), detachedCurrent))).toBe(stored);
  });
});
