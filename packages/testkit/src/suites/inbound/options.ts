import { MetadataContext, type MetadataInput } from '@ctx/core';
import { Readable } from 'node:stream';
import { expect, it, vi } from 'vitest';
import { seen } from '../../fixtures/context.js';
import { headerOf, type AnyRequest, type Group, type StartApp } from './app.js';
import { numbered, TEXTS } from '../../fixtures/texts.js';

const CALLER = { 'tenant-id': 'forged', processes: 'p1' };

export function optionCases(group: Group, start: StartApp): void {
  group('trust', () => {
    it.each([
      [true, { 'tenant-id': ['forged'], processes: ['p1'] }],
      [false, {}],
      [[], {}],
      [['PROCESSES'], { processes: ['p1'] }],
    ])('given as %j', async (trust, expected) => {
      const app = await start({ options: { trust } });
      expect(await app.ask(CALLER)).toEqual(expected);
    });

    it('asks a function for each request', async () => {
      const trust = (request: AnyRequest) => headerOf(request, 'x-peer') === 'yes' && ['processes'];
      const app = await start({ options: { trust } });
      expect(await app.ask({ ...CALLER, 'x-peer': 'yes' })).toEqual({ processes: ['p1'] });
      expect(await app.ask(CALLER)).toEqual({});
    });

    it.each<[string, () => unknown]>([
      ['is async', async () => false],
      ['returns nothing', () => undefined],
      ['throws', () => JSON.parse('{')],
    ])('fails the request when the function %s', async (_, trust) => {
      const handle = vi.fn();
      const app = await start({ handle, options: { trust: trust as () => boolean } });
      expect((await app.send({ headers: CALLER })).status).toBeGreaterThanOrEqual(400);
      expect(handle).not.toHaveBeenCalled();
    });

    it('refuses a misspelt option at start-up', async () => {
      await expect(start({ options: { trusted: false } as object })).rejects.toThrow(/"trusted"/);
    });
  });

  group('untrusted headers', () => {
    it('are gone from every view of the request, and from baggage', async () => {
      const app = await start({
        options: { trust: ['processes'] },
        handle: ({ req }) => JSON.stringify([req.headers, req.rawHeaders, req.headersDistinct]),
      });
      const views = await app.ask({
        'Tenant-Id': ['forged', 'forged-too'],
        processes: 'p1',
        baggage: 'user=u1,Tenant%2Did=forged;p,processes=p2',
      });
      expect(JSON.stringify(views)).not.toContain('forged');
      expect((views as unknown[])[0]).toMatchObject({
        processes: 'p1',
        baggage: 'user=u1,processes=p2',
      });
    });
  });

  group('derive', () => {
    const derive = (request: AnyRequest) => ({ 'tenant-id': headerOf(request, 'x-site') });

    it("replaces the caller's value when it gives one", async () => {
      const app = await start({ options: { derive } });
      expect(await app.ask({ ...CALLER, 'x-site': 'shop' })).toEqual({
        'tenant-id': ['shop'],
        processes: ['p1'],
      });
      expect(await app.ask({ 'tenant-id': 't1' })).toEqual({ 'tenant-id': ['t1'] });
    });

    it('does not fall back on an untrusted header', async () => {
      const app = await start({ options: { trust: false, derive } });
      expect(await app.ask(CALLER)).toEqual({});
    });

    it.each<[string, unknown]>([
      ['a comma', 'a,admin'],
      ['a line break', 'a\r\nb'],
      ['an object', { nested: 'x' }],
      ['65 values', numbered(65)],
    ])('answers 400 for %s', async (_, value) => {
      const app = await start({
        options: { derive: () => ({ 'tenant-id': value }) as MetadataInput },
      });
      const reply = await app.send();
      expect(reply.status).toBe(400);
      expect(reply.text).toContain('tenant-id');
    });

    it('answers 500 for a list, which is not the fault of the caller', async () => {
      const app = await start({ options: { derive: () => ['t1'] as never } });
      expect((await app.send()).status).toBe(500);
    });
  });

  group('echo', () => {
    it('is off by default', async () => {
      const app = await start();
      expect((await app.send({ headers: CALLER })).headers).not.toHaveProperty('tenant-id');
    });

    it('copies the listed fields that are configured and have values', async () => {
      const app = await start({
        options: { echo: ['Processes', 'ab-variant', 'local'], derive: () => ({ local: 'x' }) },
      });
      const { headers } = await app.send({ headers: { ...CALLER, processes: ['p1', 'p2'] } });
      expect(headers.processes).toBe('p1,p2');
      for (const name of ['tenant-id', 'ab-variant', 'local'])
        expect(headers[name]).toBeUndefined();
    });

    it.each(['identity', 'gzip'])('keeps text intact beside a string body (%s)', async (coding) => {
      const processes = TEXTS.map(({ wire }) => wire).join();
      const body = 'é'.repeat(2000);
      const app = await start({ options: { echo: ['processes'] }, handle: () => body });
      const reply = await app.send({ headers: { processes, 'accept-encoding': coding } });
      expect([reply.headers.processes, reply.text]).toEqual([processes, body]);
    });
  });

  group('echo after a merge', () => {
    it.each<[string, () => unknown, number]>([
      ['a string', () => 'ok', 200],
      ['a stream', () => Readable.from(['o', 'k']), 200],
      ['an error', () => Promise.reject(new Error('The handler failed.')), 500],
    ])('has the values of the moment when %s is sent', async (_, answer, status) => {
      const app = await start({
        options: { echo: ['tenant-id'] },
        handle() {
          MetadataContext.mergeContext({ 'tenant-id': 'Köln' }, 'REPLACE');
          return answer();
        },
      });
      const reply = await app.send({ headers: CALLER });
      expect([reply.status, reply.headers['tenant-id']]).toEqual([status, 'K\xf6ln']);
    });
  });

  group('second use', () => {
    it('keeps what was merged, and applies its own options on top', async () => {
      const app = await start({
        guard: () => MetadataContext.mergeContext({ 'tenant-id': 'verified' }, 'REPLACE'),
        second: { derive: () => ({ 'ab-variant': 'neon' }), echo: ['tenant-id'] },
      });
      const reply = await app.send({ headers: CALLER });
      expect(JSON.parse(reply.text)).toEqual({
        'tenant-id': ['verified'],
        processes: ['p1'],
        'AB-Variant': ['neon'],
      });
      expect(reply.headers['tenant-id']).toBe('verified');
    });

    it('when stricter, takes back what the caller set and keeps what code wrote', async () => {
      const app = await start({
        guard: () => MetadataContext.mergeContext({ processes: ['p2', 'p3'] }, 'EXTEND'),
        second: { trust: false },
        handle: () => JSON.stringify(seen()),
      });
      expect(await app.ask({ ...CALLER, processes: 'p1,p2' })).toEqual({ processes: ['p2', 'p3'] });
    });

    it('when laxer, does not bring back what the first refused', async () => {
      const app = await start({ options: { trust: false }, second: {} });
      expect(await app.ask(CALLER)).toEqual({});
    });
  });
}
