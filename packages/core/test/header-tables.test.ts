import { configure } from '@ctx/core';
import { extractTable } from '@ctx/core/adapter';
import { useFields } from '@ctx/testkit';
import fc from 'fast-check';
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, it, onTestFinished } from 'vitest';

useFields();

it('reads any table without throwing, and leaves it as it was', () => {
  const header = fc.anything({ withBigInt: true, withTypedArray: true, withDate: true });
  const table = fc.oneof(fc.record({ 'Tenant-ID': header, processes: header }), header);
  fc.assert(
    fc.property(table, (headers) => {
      const before = fc.stringify(headers);
      expect(extractTable(headers).keys().size).toBe(3);
      expect(fc.stringify(headers)).toBe(before);
    }),
    { seed: 1, numRuns: 300 },
  );
});

it.each([
  ['broken text', '\ufffd'],
  ['control characters', '\0'],
  ['objects', {}],
])('reports a header with many entries of %s once', (_kind, entry) => {
  const problems = [];
  onTestFinished(configure({ onProblem: ({ code }) => problems.push(code) }).close);
  const context = extractTable({ 'tenant-id': [...Array(500).fill(entry), 'ok'] });
  expect(context.valuesByKey('tenant-id')).toEqual(['ok']);
  expect(problems).toEqual(['CTX_INVALID_VALUE']);
});

it('traces a message in and out', async () => {
  const program = `
    import { extractTable, runInFreshScope, tableOutbound } from '@ctx/core/adapter';
    runInFreshScope(extractTable({ 'tenant-id': 42 }), tableOutbound());`;
  const { stderr } = await promisify(execFile)(
    process.execPath,
    ['--input-type=module', '-e', program],
    {
      cwd: import.meta.dirname,
      env: { ...process.env, NODE_DEBUG: 'ctx', METADATA_FIELDS: 'tenant-id' },
    },
  );
  expect(stderr.match(/message (in|out).*/g)).toEqual([
    'message in: read tenant-id="42"',
    'message out: carries tenant-id="42"',
  ]);
});
