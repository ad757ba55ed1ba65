import { MetadataContext } from '@ctx/core';
import { checkIsolation, IsolationError } from '@ctx/core/testing';
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { setImmediate as turn } from 'node:timers/promises';

// The compiler removes these lines, so the line numbers of its output are not those of this file.
interface Prices {
  currency: string;
  amounts: number[];
}

let calls = 0;

/** Only some callers wait, as for a connection. The check must not take that for a mistake. */
async function query(): Promise<Prices> {
  if (calls++ % 2) await turn();
  const tenant = MetadataContext.current().requireValue('tenant-id');
  return { currency: 'EUR', amounts: [tenant.length] };
}

const check = (work: () => Promise<unknown>) =>
  checkIsolation('tenant-id', (tenant) => MetadataContext.resume({ 'tenant-id': tenant }, work));

export const cases: Record<string, () => Promise<void>> = {
  async 'passes an app that keeps tenants apart'() {
    const { places } = await check(async () => [await query()]);
    assert.match(places.join(), /^cases\.ts:/);
  },

  async "names the TypeScript line of a cache's loader"() {
    let cached: Promise<Prices> | undefined;
    async function load(): Promise<Prices> {
      return await query(); // The loader.
    }
    const lines = readFileSync('cases.ts', 'utf8').split('\n');
    const line = lines.findIndex((text) => text.endsWith('// The loader.')) + 1;
    const checking = check(async () => [await query(), await (cached ??= load())]);
    await assert.rejects(checking, IsolationError);
    await assert.rejects(checking, new RegExp(`called from cases\\.ts:${line}:`));
  },
};
