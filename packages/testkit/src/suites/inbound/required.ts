import { MetadataContext, RequestRejectedError, type Problem } from '@ctx/core';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it, vi } from 'vitest';
import { seen, sharedQueue } from '../../fixtures/context.js';
import { numbered } from '../../fixtures/texts.js';
import { headerOf, type AnyRequest, type Group, type StartApp } from './app.js';

const required = ['tenant-id'];
const ofUser = (request: AnyRequest) => ({ 'tenant-id': headerOf(request, 'x-user') });
const of = (id: string) => ({ 'tenant-id': [id] });

/** The cases by which a service can rely on its tenant. */
export function requiredCases(group: Group, start: StartApp, problems: Problem[]): void {
  group('required', () => {
    it.each<[string, Record<string, string | string[]>, string]>([
      ['no value', {}, 'no value'],
      ['a blank header', { 'tenant-id': ' ' }, 'no value'],
      ['two values', { 'tenant-id': 'secret,B' }, '2 values'],
      ['two headers', { 'tenant-id': ['secret', 'B'] }, '2 values'],
    ])('answers 400 to %s, and runs no handler', async (_, headers, cause) => {
      const handle = vi.fn();
      const app = await start({ options: { required }, handle });
      const { status, text } = await app.send({ headers });
      expect([status, handle.mock.calls]).toEqual([400, []]);
      expect(text).toMatch(new RegExp(`tenant-id.*${cause}`));
      expect(text).not.toContain('secret');
    });

    it('lets exactly one value through, in any letter case and however often it is sent', async () => {
      const app = await start({ options: { required: ['TENANT-ID'] } });
      expect(await app.ask({ 'tenant-id': ['A', 'A'] })).toEqual(of('A'));
      expect(problems).toEqual([]);
    });

    it('is judged after trust and derive', async () => {
      const app = await start({ options: { trust: false, derive: ofUser, required } });
      expect(await app.ask({ 'x-user': 'A', 'tenant-id': 'B,C' })).toEqual(of('A'));
      expect((await app.send({ headers: { 'tenant-id': 'forged' } })).status).toBe(400);
    });

    it('reports once that it names no field', async () => {
      const name = `field-${crypto.randomUUID()}`;
      const app = await start({ options: { required: [name] } });
      for (const _ of [1, 2]) expect((await app.send()).status).toBe(400);
      expect(problems).toMatchObject([{ code: 'CTX_UNKNOWN_FIELD', field: name }]);
    });

    it("leaves a field empty, also of a trusted caller's value, when derive's is invalid", async () => {
      const derive = (request: AnyRequest) => ({ ...ofUser(request), processes: 'a,b' });
      const app = await start({ options: { trust: true, derive, required } });
      expect(await app.ask({ 'x-user': 'A', processes: 'p1' })).toEqual(of('A'));
      expect(problems).toMatchObject([{ code: 'CTX_INVALID_VALUE', field: 'processes' }]);
      const forged = { 'x-user': 'A,B', 'tenant-id': 'forged' };
      expect((await app.send({ headers: forged })).status).toBe(400);
    });
  });

  group('required by the request', () => {
    it('asks a function for each request', async () => {
      const choose = (request: AnyRequest) => (headerOf(request, 'x-health') ? [] : required);
      const app = await start({ options: { required: choose } });
      expect(await app.ask({ 'x-health': 'yes' })).toEqual({});
      expect((await app.send()).status).toBe(400);
    });

    it.each<[string, () => unknown]>([
      ['is async', async () => []],
      ['returns nothing', () => undefined],
    ])('fails the request when the function %s', async (_, choose) => {
      const handle = vi.fn();
      const app = await start({ handle, options: { required: choose as () => [] } });
      expect([(await app.send()).status, handle.mock.calls]).toEqual([500, []]);
    });
  });

  group('required on a preflight', () => {
    it('refuses it, and names CORS', async () => {
      const app = await start({ options: { required } });
      const headers = { origin: 'https://shop.example', 'access-control-request-method': 'POST' };
      const { status, text } = await app.send({ method: 'OPTIONS', headers });
      expect([status, text]).toEqual([400, expect.stringContaining('CORS')]);
    });
  });

  group('second use', () => {
    it("judges required there, after the app's own authentication", async () => {
      const app = await start({
        options: { trust: ['processes'] },
        guard() {
          const user = MetadataContext.current().firstValue('processes');
          MetadataContext.mergeContext({ 'tenant-id': user }, 'REPLACE');
        },
        second: { required },
      });
      expect(await app.ask({ processes: 'A' })).toMatchObject(of('A'));
      expect((await app.send({ headers: { 'tenant-id': 'forged' } })).status).toBe(400);
    });
  });

  group('async derive', () => {
    it('goes on in its own scope, wherever the promise was settled', async () => {
      const queue = sharedQueue();
      const derive = (request: AnyRequest) =>
        new Promise<object>((resolve) => queue(() => resolve(ofUser(request))));
      const app = await start({ options: { trust: ['processes'], derive } });
      const ids = numbered(8);
      const answers = ids.map((id) => app.ask({ 'x-user': id, processes: `of-${id}` }));
      expect(await Promise.all(answers)).toEqual(
        ids.map((id) => ({ ...of(id), processes: [`of-${id}`] })),
      );
    });

    it('waits for a thenable, such as a lazy query', async () => {
      const lazy = { then: (resolve: (value: object) => void) => resolve({ 'tenant-id': 'A' }) };
      const app = await start({ options: { derive: () => lazy as never } });
      expect(await app.ask()).toEqual(of('A'));
    });

    it.each<[string, unknown, number]>([
      ['a refusal', new RequestRejectedError('Sign in.', 401), 401],
      ['an error', new Error('The key server is down.'), 500],
      ['nothing', undefined, 500],
    ])('counts a rejection with %s as a throw', async (_, reason, status) => {
      const handle = vi.fn();
      const derive = () => sleep(1).then(() => Promise.reject(reason as Error));
      const app = await start({ options: { derive }, handle });
      expect([(await app.send()).status, handle.mock.calls]).toEqual([status, []]);
    });

    it('serves the next caller after one has left while it waited', async () => {
      const leaving = new AbortController();
      async function derive(request: AnyRequest) {
        if (headerOf(request, 'x-user') === 'A') leaving.abort();
        await sleep(20);
        return ofUser(request);
      }
      const app = await start({ options: { derive } });
      const first = app.send({ headers: { 'x-user': 'A' }, signal: leaving.signal });
      await expect(first).rejects.toThrow();
      expect(await app.ask({ 'x-user': 'B' })).toEqual(of('B'));
    });
  });

  group('body parsers', () => {
    it('get every byte that arrived while derive waited', async () => {
      const body = { text: 'x'.repeat(50_000) };
      const app = await start({
        options: { derive: () => sleep(15, { 'tenant-id': 'A' }) },
        handle: (exchange) => JSON.stringify([seen(), exchange.body]),
      });
      const request = { path: '/json', body: JSON.stringify(body) };
      const answer = await app.ask({ 'content-type': 'application/json' }, request);
      expect(answer).toEqual([of('A'), body]);
    });
  });

  group('required, where callers are trusted by default', () => {
    it('refuses to start with derive and no trust', async () => {
      await expect(start({ options: { derive: ofUser, required } })).rejects.toThrow(/trust/);
    });
  });

  group('refusal headers', () => {
    it('reach the caller', async () => {
      const headers = { 'WWW-Authenticate': 'Bearer realm="shop"' };
      function derive(): never {
        throw new RequestRejectedError('Sign in.', 401, { headers });
      }
      const reply = await (await start({ options: { derive } })).send();
      expect([reply.status, reply.headers['www-authenticate']]).toEqual([
        401,
        'Bearer realm="shop"',
      ]);
    });
  });

  group('a full context', () => {
    const full = { 'ab-variant': 'x'.repeat(8180) };

    it('leaves room for what derive gives', async () => {
      const app = await start({ options: { trust: ['ab-variant'], derive: ofUser } });
      expect(await app.ask({ ...full, 'x-user': 'A' })).toEqual(of('A'));
      expect(problems).toMatchObject([{ code: 'CTX_LIMIT_EXCEEDED', field: 'AB-Variant' }]);
    });

    it.each([
      ['bytes', full],
      ['values', { processes: numbered(64).join() }],
    ])("leaves room for the app's merge, when the caller has used up the %s", async (_, sent) => {
      const app = await start({
        handle() {
          MetadataContext.mergeContext({ 'tenant-id': 'A', processes: 'own' }, 'EXTEND');
          return JSON.stringify(seen());
        },
      });
      expect(await app.ask(sent)).toEqual({ ...of('A'), processes: ['own'] });
    });
  });
}
