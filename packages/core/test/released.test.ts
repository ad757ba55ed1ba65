import { execFile } from 'node:child_process';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { buildRelease, missingRelease } from './released-core.js';

const missing = missingRelease();
let folder;

beforeAll(() => void (folder = missing ? undefined : buildRelease()));
afterAll(() => folder && rmSync(folder, { recursive: true }));
beforeEach(({ skip }) => skip(missing !== undefined, missing));

// A process for each order, as the copy that loads first makes the shared state.
describe.each([
  ['released', 'current'],
  ['current', 'released'],
])('the %s core, loaded before the %s one', (...order) => {
  let results;
  beforeAll(async () => {
    if (missing) return;
    const program = join(import.meta.dirname, 'two-releases.js');
    const { stdout } = await promisify(execFile)(process.execPath, [program, folder, ...order]);
    results = JSON.parse(stdout);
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
