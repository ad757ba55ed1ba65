import { MetadataContext, type Problem } from '@ctx/core';
import { expect, it, vi } from 'vitest';
import { seen, withConfiguration } from '../../fixtures/context.js';
import type { Group, StartApp } from './app.js';
import { numbered, TEXTS } from '../../fixtures/texts.js';

export function wireCases(group: Group, start: StartApp, problems: Problem[]): void {
  group('reading', () => {
    it('has every configured field as a key, in its configured spelling, and no other', async () => {
      const app = await start({ handle: () => JSON.stringify(MetadataContext.current()) });
      expect(await app.ask({ 'TENANT-ID': 't1', 'ab-variant': 'neon', other: 'x' })).toEqual({
        'tenant-id': ['t1'],
        processes: [],
        'AB-Variant': ['neon'],
      });
    });

    it('takes repeated and comma-joined headers, trimmed and distinct', async () => {
      const app = await start();
      expect(await app.ask({ processes: ['p1, p2', 'p2,,p3 ,p1', ','] })).toEqual({
        processes: ['p1', 'p2', 'p3'],
      });
    });

    it('reads each value as UTF-8 where it is that, else as ISO-8859-1', async () => {
      const app = await start();
      expect(await app.ask({ processes: TEXTS.map(({ wire }) => wire).join() })).toEqual({
        processes: TEXTS.map(({ value }) => value),
      });
    });

    it('leaves out a value with a control character, and keeps the others', async () => {
      const app = await start();
      expect(await app.ask({ processes: 'p1,se\tcret,p2,a\x85b' })).toEqual({
        processes: ['p1', 'p2'],
      });
      expect(problems).toMatchObject([{ code: 'CTX_INVALID_VALUE', field: 'processes' }]);
      expect(JSON.stringify(problems)).not.toContain('cret');
    });

    it('runs with no fields configured', async () => {
      withConfiguration({ fields: [] });
      const app = await start({ options: { trust: false, echo: ['tenant-id'] } });
      expect(await app.ask({ 'tenant-id': 't1' })).toEqual({});
    });

    it('fails at start-up for a wrong variable', async () => {
      vi.stubEnv('METADATA_DESTINATIONS', 'a;b');
      await expect(start()).rejects.toThrow(/METADATA_DESTINATIONS.*"a;b"/);
    });
  });

  group('limits', () => {
    it('takes 64 values, and refuses 65 with status 431 before the handler', async () => {
      const handle = vi.fn(() => JSON.stringify(seen()));
      const app = await start({ handle });
      expect(await app.ask({ processes: numbered(64).join() })).toEqual({
        processes: numbered(64),
      });
      const reply = await app.send({ headers: { processes: numbered(65).join() } });
      expect(reply.status).toBe(431);
      expect(reply.text).toMatch(/processes.*64 values/);
      expect(handle).toHaveBeenCalledTimes(1);
    });

    it('refuses fields that together pass 8 KiB', async () => {
      const app = await start();
      const headers = { 'tenant-id': 'a'.repeat(5000), processes: 'b'.repeat(5000) };
      const reply = await app.send({ headers });
      expect(reply.status).toBe(431);
      expect(reply.text).toMatch(/processes.*8192 bytes/);
      expect(reply.text).not.toContain('bbbb');
    });

    it('follows configured limits', async () => {
      withConfiguration({ limits: { valuesPerField: 1 } });
      const app = await start();
      expect((await app.send({ headers: { processes: 'a,b' } })).status).toBe(431);
    });

    it('does not count a field that it does not trust', async () => {
      const app = await start({ options: { trust: ['tenant-id'] } });
      expect(await app.ask({ 'tenant-id': 't1', processes: numbered(65).join() })).toEqual({
        'tenant-id': ['t1'],
      });
    });
  });
}
