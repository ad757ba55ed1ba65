import { MetadataContext } from '@ctx/core';
import { seen, send, sharedQueue, useFields } from '@ctx/testkit';
import { Controller, Get, Query, UseFilters, UseGuards, UseInterceptors } from '@nestjs/common';
import { AuthGuard } from '@nestjs/passport';
import passport from 'passport';
import { Strategy } from 'passport-custom';
import { forkJoin, map, mergeMap, Observable, of, range, retry, Subject, take, tap } from 'rxjs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { A, B, pass, PLATFORMS, SEEN_A, SEEN_B, startApp } from './nest-app.js';

/** Emits from a connection that another tenant opened. */
const answerOf = (pool, value?) =>
  new Observable((subscriber) =>
    pool(() => {
      subscriber.next(value);
      subscriber.complete();
    }),
  );

const around = (intercept) => ({ intercept: (_context, next) => intercept(next) });
const passing = (stage) => (_req, _res, next) => {
  pass(stage);
  next();
};

describe.each(PLATFORMS)('the stages of Nest on $name', (platform) => {
  useFields();

  /** Each part comes before a stage of its kind, and every stage notes itself without waiting. */
  async function start({ middleware = [], guards = [], interceptors = [], handler = seen }) {
    const guard = { canActivate: () => Boolean(pass('guard')) };
    const interceptor = around((next) => (pass('interceptor'), next.handle()));
    const pipe = { transform: (value) => (pass('pipe'), value) };
    const filter = {
      catch: (_error, host) => host.switchToHttp().getResponse().status(418).send(pass('filter')),
    };

    @Controller()
    class Routes {
      @Get()
      @UseGuards(...guards, guard)
      @UseInterceptors(...interceptors, interceptor)
      @UseFilters(filter)
      get(@Query('fail', pipe) fail) {
        pass('handler');
        if (fail) throw new Error('The handler failed.');
        return handler();
      }
    }
    const { port } = await startApp(platform, {
      controllers: [Routes],
      main: (app) => [...middleware, passing('main')].forEach((each) => app.use(each)),
      configure: (consumer) => consumer.apply(...middleware, passing('module')).forRoutes(Routes),
    });
    return async (headers, path = '/') => JSON.parse((await send(port, { path, headers })).text);
  }

  const STAGES = ['main', 'module', 'guard', 'interceptor', 'pipe', 'handler'];

  function signIn(pool) {
    passport.use('pooled', new Strategy((_req, done) => pool(() => done(null, { id: 1 }))));
    onTestFinished(() => void passport.unuse('pooled'));
  }

  it.each([
    ['a middleware calls next', (pool) => ({ middleware: [(_req, _res, next) => pool(next)] })],
    [
      "passport's middleware goes on",
      (pool) => (
        signIn(pool),
        { middleware: [passport.authenticate('pooled', { session: false })] }
      ),
    ],
    [
      "passport's guard goes on",
      (pool) => (signIn(pool), { guards: [new (AuthGuard('pooled'))()] }),
    ],
    ['a guard emits', (pool) => ({ guards: [{ canActivate: () => answerOf(pool, true) }] })],
    [
      'an interceptor goes on',
      (pool) => ({
        interceptors: [around((next) => answerOf(pool).pipe(mergeMap(() => next.handle())))],
      }),
    ],
    [
      'an interceptor subscribes',
      (pool) => ({
        interceptors: [
          around((next) => {
            const result = next.handle();
            return answerOf(pool).pipe(mergeMap(() => result));
          }),
        ],
      }),
    ],
  ])('keep their request when %s from a shared connection', async (_, parts) => {
    const ask = await start(parts(sharedQueue()));
    expect(await Promise.all([ask(A), ask(B), ask({}), ask(A, '/?fail=1')])).toEqual([
      { ...SEEN_A, processes: STAGES },
      { ...SEEN_B, processes: STAGES },
      { processes: STAGES },
      { ...SEEN_A, processes: [...STAGES, 'filter'] },
    ]);
  });

  it("keep their request when a handler in another's scope releases an interceptor", async () => {
    const released = new Subject<void>();
    const waitOrRelease = around((next) => {
      if (!released.observed) return released.pipe(take(1), mergeMap(next.handle));
      return MetadataContext.run({ 'tenant-id': 'other' }, () => next.handle());
    });
    const handler = () => (released.next(), seen());
    const ask = await start({ interceptors: [waitOrRelease], handler });
    const waiting = ask(A);
    await vi.waitUntil(() => released.observed, 10_000);
    await ask(B);
    expect(await waiting).toEqual({ ...SEEN_A, processes: STAGES });
  });

  it("keep their request, with one line, when another's own run releases an interceptor", async () => {
    const released = new Subject<void>();
    const waitOrRelease = around((next) => {
      const goOn = MetadataContext.transferMetadataContext(() => next.handle());
      if (!released.observed) return released.pipe(take(1), mergeMap(goOn));
      MetadataContext.run({ 'tenant-id': 'other' }, () => released.next());
      return of({});
    });
    const ask = await start({ interceptors: [waitOrRelease] });
    const waiting = ask(A);
    await vi.waitUntil(() => released.observed, 10_000);
    await ask(B);
    expect(await waiting).toEqual({ ...SEEN_A, processes: STAGES });
  });

  it("give an interceptor's operators their request when the answer comes from a shared connection", async () => {
    const pool = sharedQueue();
    const outer = around((next) => next.handle().pipe(map(() => seen()['tenant-id'])));
    const cache = around(() => answerOf(pool));
    const ofHandler = await start({ interceptors: [outer], handler: () => answerOf(pool) });
    const ofCache = await start({ interceptors: [outer, cache] });
    expect(await Promise.all([ofHandler(A), ofCache(B)])).toEqual([['A'], ['B']]);
  });

  it.each([
    ['directly', () => of(null)],
    ['in a shared callback', () => answerOf(sharedQueue())],
  ])('keep a scope that an interceptor opens %s', async (_, source) => {
    const user = source();
    const signedIn = around((next) =>
      user.pipe(mergeMap(() => MetadataContext.run(B, () => next.handle()))),
    );
    const outer = around((next) => next.handle().pipe(map((inner) => [inner, seen()])));
    const ask = await start({ interceptors: [outer, signedIn] });
    const context = { ...SEEN_B, processes: ['interceptor', 'pipe', 'handler'] };
    expect(await ask(A)).toEqual([context, context]);
  });

  it('keep the scopes of one request apart, where an interceptor fans out', async () => {
    const pool = sharedQueue();
    const fanOut = around((next) =>
      forkJoin([A, B].map((own) => MetadataContext.run(own, () => next.handle()))),
    );
    const waiting = around((next) => answerOf(pool).pipe(mergeMap(() => next.handle())));
    const handler = () => seen()['tenant-id'];
    expect(await (await start({ interceptors: [fanOut, waiting], handler }))({})).toEqual([
      ['A'],
      ['B'],
    ]);
  });

  it('still let an interceptor retry, and stop a source that has no end', async () => {
    let tries = 0;
    let emitted = 0;
    function handler() {
      if (++tries < 3) throw new Error('Not yet.');
      return range(1, 1000).pipe(tap(() => emitted++));
    }
    const interceptors = [around((next) => next.handle().pipe(retry(2), take(2)))];
    expect([await (await start({ interceptors, handler }))(A), emitted]).toEqual([2, 2]);
  });
});
