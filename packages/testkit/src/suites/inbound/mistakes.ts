import { MetadataContext, type Problem } from '@ctx/core';
import { expect, it } from 'vitest';
import { seen } from '../../fixtures/context.js';
import type { Group, StartApp } from './app.js';

export function mistakeCases(group: Group, start: StartApp, problems: Problem[]): void {
  group('likely mistakes', () => {
    it.each(['trust', 'echo'])('reports once that %s names no field', async (option) => {
      // A process reports a name only once, and may run this suite for several adapters.
      const name = `field-${crypto.randomUUID()}`;
      const app = await start({ options: { [option]: ['tenant-id', name] } });
      for (const id of ['A', 'B'])
        expect(await app.ask({ 'tenant-id': id })).toEqual({ 'tenant-id': [id] });
      expect(problems).toMatchObject([{ code: 'CTX_UNKNOWN_FIELD', field: name }]);
    });

    it('reports nothing of a sound service', async () => {
      const app = await start({
        options: { trust: ['Tenant-ID'], echo: ['ab-variant'], derive: () => ({ user: 'u1' }) },
        handle() {
          MetadataContext.current().firstValue('locale');
          return JSON.stringify(seen());
        },
      });
      expect(await app.ask({ 'tenant-id': 'A', processes: 'p1' })).toMatchObject({
        'tenant-id': ['A'],
      });
      expect(problems).toEqual([]);
    });
  });
}
