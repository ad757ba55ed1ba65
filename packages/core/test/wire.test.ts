import { MetadataContext } from '@ctx/core';
import { extract, extractMessage, inject, messageOutbound } from '@ctx/core/adapter';
import { useFields, withConfiguration } from '@ctx/testkit';
import { expect, it, vi } from 'vitest';

const { run } = MetadataContext;
const problems = useFields();

it('extracts from arrays, any letter case, decoded text and web Headers', () => {
  const context = extract({ processes: ['a, b', 'c'], Processes: 'd', 'tenant-id': '東京' });
  expect(context.toJSON()).toEqual({
    'tenant-id': ['東京'],
    processes: ['a', 'b', 'c', 'd'],
    'AB-Variant': [],
  });
  expect(extract(new Headers({ 'Tenant-Id': 'A' })).firstValue('tenant-id')).toBe('A');
});

it('leaves a field past a limit out of extract, and reports it', () => {
  const context = extract({ 'tenant-id': 'x'.repeat(9000), processes: 'p1' });
  expect(context.toJSON()).toMatchObject({ 'tenant-id': [], processes: ['p1'] });
  expect(problems).toMatchObject([{ code: 'CTX_LIMIT_EXCEEDED', field: 'tenant-id' }]);
});

it('refuses a 1 MB header by its length, without reading it', () => {
  const header = Buffer.alloc(1_000_000, 'a,');
  const read = vi.spyOn(header, 'toString');
  expect(extractMessage({ processes: [header] }).isEffectivelyEmpty()).toBe(true);
  expect(read).not.toHaveBeenCalled();
  expect(problems[0].message).toMatch(/8192 bytes/);
});

it('takes what kafkajs makes of null and of the key constructor', () => {
  withConfiguration({ fields: ['constructor', 'toString', 'a'] });
  const headers = { constructor: [Object, Buffer.from('x')], a: [null, new Uint8Array([121])] };
  expect(extractMessage(headers).toJSON()).toEqual({ constructor: ['x'], toString: [], a: ['y'] });
});

it('injects into the object that it is given, leaving nothing of an earlier context', () => {
  const headers = { accept: 'text/plain', 'ab-variant': 'stale' };
  expect(run({ 'tenant-id': 'A', processes: ['a', 'b'], local: 'x' }, inject, headers)).toBe(
    headers,
  );
  expect(headers).toEqual({ accept: 'text/plain', 'tenant-id': 'A', processes: 'a,b' });
  expect(run({ 'tenant-id': 'B' }, inject, headers)).toEqual({
    accept: 'text/plain',
    'tenant-id': 'B',
  });
  expect(inject(headers)).toEqual({ accept: 'text/plain' });
});

it('refuses to inject into web Headers, where it would have no effect', () => {
  expect(() => inject(new Headers())).toThrow(/plain object/);
});

it("leaves out and reports a message's own broken value that EXTEND would write anew", () => {
  const own = { 'tenant-id': Buffer.from('M\xfc,whole', 'latin1') };
  const sent = (existing) => run({ 'tenant-id': 'A' }, () => messageOutbound({ existing })()(own));
  expect([sent('KEEP'), sent('REPLACE'), problems]).toEqual([own, { 'tenant-id': 'A' }, []]);
  expect(sent('EXTEND')).toEqual({ 'tenant-id': ['whole', 'A'] });
  expect(problems.map(({ message }) => message)).toEqual([expect.stringContaining('not UTF-8')]);
});

it.each([2, 8, 9, 64, 65])('reads %i values alike from a list and from Buffers', (count) => {
  const values = Array.from({ length: count }, (_, n) => `v${n}`);
  const read = (list) => [
    extract({ processes: list.join() }).valuesByKey('processes'),
    extractMessage({ processes: list.map((one) => Buffer.from(one)) }).valuesByKey('processes'),
  ];
  const twice = (list) => Array(2).fill(count > 64 ? [] : list);
  expect(read(values)).toEqual(twice(values));
  expect(read([...values, 'v1'])).toEqual(twice(values));
  expect(read(values.with(1, '東京'))).toEqual(twice(values.with(1, '東京')));
});
