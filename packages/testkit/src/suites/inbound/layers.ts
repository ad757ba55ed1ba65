import { bindCallbacks, MetadataContext, PropagatedContext, type Problem } from '@ctx/core';
import { once } from 'node:events';
import { setImmediate as turn } from 'node:timers/promises';
import { describe, expect, it, vi } from 'vitest';
import { lazyConnection, seen, sharedQueue, withConfiguration } from '../../fixtures/context.js';
import { headerOf, type AnyRequest, type Layer, type Group, type StartApp } from './app.js';

type Queue = (callback: () => void) => void;

const IDS = ['A', 'B', 'C', 'D'];
const tenant = () => MetadataContext.current().firstValue('tenant-id');
const of = (id: string) => ({ 'tenant-id': [id] });
const user = (request: AnyRequest) => ({ 'tenant-id': headerOf(request, 'x-user') });
const forged = (id: string) => ({ 'tenant-id': `forged-${id}`, 'x-user': id });

const CONNECTIONS: [string, () => Queue][] = [
  ['another request', lazyConnection],
  ['a run at start-up', sharedQueue],
  [
    'no scope',
    () => {
      const connection = lazyConnection();
      connection(() => {});
      return connection;
    },
  ],
  [
    "another request's run",
    () => {
      const connection = lazyConnection();
      let opened = false;
      return (callback) => {
        if (!opened) MetadataContext.run({ 'tenant-id': 'opener' }, connection, () => {});
        // The opener goes on in its own scope: a run that calls its next would stand.
        if (opened) connection(callback);
        else setImmediate(callback);
        opened = true;
      };
    },
  ],
];

const AROUND: [string, Layer][] = [
  ['run', (next, request) => MetadataContext.run(user(request), next)],
  [
    'an async run',
    (next, request) => void MetadataContext.run(user(request), () => turn().then(() => next())),
  ],
  [
    'a closeable context',
    (next, request) =>
      void turn().then(() => {
        MetadataContext.createCloseableContext(user(request));
        next();
      }),
  ],
];

export function layerCases(group: Group, start: StartApp, problems: Problem[]): void {
  group('layers', () => {
    it.each(CONNECTIONS)('keep their request past a connection opened in %s', async (_, open) => {
      const connection = open();
      const merging: Layer = (next) => {
        MetadataContext.mergeContext({ processes: `of-${tenant()}` }, 'EXTEND');
        connection(next);
      };
      const app = await start({ layers: [(next) => connection(next), merging] });
      expect(await Promise.all(IDS.map((id) => app.ask({ 'tenant-id': id })))).toEqual(
        IDS.map((id) => ({ ...of(id), processes: [`of-${id}`] })),
      );
      expect(await app.ask()).toEqual({ processes: ['of-undefined'] });
      expect(problems).toEqual([]);
    });

    it('give the error handler its request, when a shared connection reports the error', async () => {
      const connection = sharedQueue();
      const onError = vi.fn(seen);
      const layers: Layer[] = [(next) => connection(() => next(new Error('The query failed.')))];
      const app = await start({ layers, onError });
      expect((await app.send({ headers: { 'tenant-id': 'A' } })).status).toBe(500);
      expect(onError).toHaveReturnedWith(of('A'));
    });

    // After an await, nothing tells B's run from one that A's own callback opens around next.
    it.each<[string, Queue, (wait: Queue) => Queue]>([
      ['as its layer began', (job) => job(), (wait) => wait],
      ['after an await, given bindCallbacks', (job) => void turn().then(job), bindCallbacks],
    ])('do not take the run that another request opened %s', async (_, begin, cure) => {
      let release: (() => void) | undefined;
      const wait = cure((callback) => void (release = callback));
      const job = () =>
        void MetadataContext.run({ 'tenant-id': 'job-of-B' }, () => turn().then(release));
      const app = await start({
        layers: [(next) => (tenant() === 'A' ? wait(next) : (begin(job), next()))],
      });
      const waiting = app.ask({ 'tenant-id': 'A' });
      await vi.waitUntil(() => release, { interval: 2, timeout: 10_000 });
      expect([await app.ask({ 'tenant-id': 'B' }), await waiting]).toEqual([of('B'), of('A')]);
    });

    it('do not return to a run in which an earlier layer opened a connection', async () => {
      const connection = lazyConnection();
      const connect: Layer = (next) => {
        MetadataContext.run({ 'tenant-id': 'earlier' }, connection, () => {});
        next();
      };
      const app = await start({ layers: [connect, (next) => connection(next)] });
      expect(await app.ask({ 'tenant-id': 'A' })).toEqual(of('A'));
    });
  });

  group('a scope around next', () => {
    describe.each(AROUND)('opened with %s', (_, around) => {
      it('stands, also past a shared connection', async () => {
        const connection = lazyConnection();
        const app = await start({ layers: [around, (next) => connection(next)] });
        expect(await Promise.all(IDS.map((id) => app.ask(forged(id))))).toEqual(IDS.map(of));
        expect(problems).toEqual([]);
      });

      it.each(CONNECTIONS)('stands inside the callback of one opened in %s', async (_, open) => {
        const connection = open();
        const app = await start({
          layers: [
            (next, request) => connection(() => around(next, request)),
            (next) => connection(next),
          ],
        });
        expect(await Promise.all(IDS.map((id) => app.ask(forged(id))))).toEqual(IDS.map(of));
      });

      it('is what echo gives, and what events of the request have', async () => {
        const app = await start({
          options: { echo: ['tenant-id'] },
          layers: [around],
          handle: async ({ req }) => {
            const atEnd = new Promise((resolve) => req.on('end', () => resolve(seen())));
            await once(req.resume(), 'end');
            return JSON.stringify(await atEnd);
          },
        });
        const headers = { ...forged('A'), 'content-type': 'application/octet-stream' };
        const reply = await app.send({ headers, body: 'late' });
        expect([reply.headers['tenant-id'], JSON.parse(reply.text)]).toEqual(['A', of('A')]);
      });
    });

    it('is reported with its fix, once, when a shared connection calls next from outside it', async () => {
      const onProblem = vi.fn();
      withConfiguration({ onProblem });
      const connection = sharedQueue();
      const signIn: Layer = (next, request) =>
        MetadataContext.run(user(request), connection, () => next());
      const app = await start({ layers: [signIn] });
      for (const id of IDS) await app.ask(forged(id));
      expect(onProblem.mock.calls.flat()).toMatchObject([
        { code: 'CTX_AMBIGUOUS_SCOPE', message: expect.stringContaining('bindCallbacks()') },
      ]);
    });

    it('stands behind a second use of the adapter', async () => {
      const connection = sharedQueue();
      const app = await start({
        layers: [
          (next, request) => MetadataContext.run(user(request), next),
          (next) => connection(next),
        ],
        second: { derive: () => ({ processes: 'p1' }) },
      });
      expect(await app.ask(forged('A'))).toEqual({ ...of('A'), processes: ['p1'] });
    });

    it('ends when it is closed, in favour of its own request', async () => {
      const connection = lazyConnection();
      const closing: Layer = (next) =>
        connection(() => {
          const context = MetadataContext.createCloseableContext({ 'tenant-id': 'brief' });
          next();
          context.close();
        });
      const app = await start({ layers: [closing, (next) => connection(next)] });
      for (const id of IDS) expect(await app.ask({ 'tenant-id': id })).toEqual(of(id));
    });

    it.each<[string, Layer]>([
      ['run', (next, request) => MetadataContext.run(user(request), next)],
      ['propagate', (next) => PropagatedContext.get().plus(new Date()).propagate(next)],
    ])("opened with %s in another's callback has nothing of that request", async (_, around) => {
      const connection = lazyConnection();
      const transaction: Layer = (next) =>
        PropagatedContext.get()
          .plus(new URLSearchParams({ of: String(tenant()) }))
          .propagate(next);
      const app = await start({
        layers: [transaction, (next, request) => connection(() => around(next, request))],
        handle: () =>
          JSON.stringify([seen(), PropagatedContext.get().findAll(URLSearchParams).map(String)]),
      });
      for (const id of IDS)
        expect(await app.ask({ 'tenant-id': id, 'x-user': id })).toEqual([of(id), [`of=${id}`]]);
    });
  });
}
