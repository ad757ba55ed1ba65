import { buildRelease, missingRelease, RELEASES } from '@ctx/testkit';
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { beforeAll, beforeEach, describe, expect, it } from 'vitest';

// A process for each order, as the copy that loads first makes the shared state.
const pairs = Object.entries(RELEASES).flatMap(([name, commit]) => [
  [name, 'before', commit, ['released', 'current']],
  [name, 'after', commit, ['current', 'released']],
]);

describe.each(pairs)("the %s released core, loaded %s today's", (_name, _when, commit, order) => {
  const missing = missingRelease(commit);
  let results;
  beforeEach(({ skip }) => skip(missing !== undefined, missing));
  beforeAll(async () => {
    if (missing) return;
    const args = [join(import.meta.dirname, 'two-releases.js'), buildRelease(commit), ...order];
    results = JSON.parse((await promisify(execFile)(process.execPath, args)).stdout);
  });
  const expectBothWays = (name, value) => expect(results[name]).toEqual([value, value]);

  it('shares scopes, merges, elements and classes', () => {
    expectBothWays('scopes', {
      merged: ['A', 'B'],
      closeable: ['C', 'A'],
      fixed: 'A',
      element: true,
      classes: [true, true],
    });
  });

  it("shares a request's scope, in which a second adapter tightens trust", () => {
    expectBothWays('request', { 'Tenant-Id': [], variant: ['derived'] });
  });

  it("keeps a layer's run, and leaves another request's scope", () => {
    expectBothWays('layers', ['user', 'B']);
  });

  it("gives today's methods to a context that the other has made", () => {
    expectBothWays('methods', ['A', { 'Tenant-Id': 'A' }, 'resumed', null]);
  });

  it('writes the same stored form and headers, and reads those of the other', () => {
    const stored = { 'Tenant-Id': ['Köln', 'みか'], variant: ['a b'] };
    expectBothWays('forms', {
      json: JSON.stringify(stored),
      http: { 'Tenant-Id': `Köln,${Buffer.from('みか').toString('latin1')}`, variant: 'a b' },
      kafka: { 'Tenant-Id': ['Köln', 'みか'], variant: 'a b' },
      read: [stored, stored, stored],
    });
  });
});
