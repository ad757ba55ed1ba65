import {
  bindAsyncIterable,
  InvalidMetadataError,
  MetadataContext,
  PropagatedContext,
} from '@ctx/core';
import { MetadataScope } from '@ctx/nest';
import { seen, useFields } from '@ctx/testkit';
import { Injectable, SetMetadata } from '@nestjs/common';
import { Cron, Interval, ScheduleModule, SchedulerRegistry } from '@nestjs/schedule';
import knex from 'knex';
import { AsyncLocalStorage } from 'node:async_hooks';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  BehaviorSubject,
  connectable,
  defer,
  finalize,
  firstValueFrom,
  map,
  of,
  Subject,
  timer,
} from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import { A, B, merge, rootModule, SEEN_A, SEEN_B, startContext } from './nest-app.js';

describe('@MetadataScope', () => {
  useFields();

  it('gives each scheduled run an empty scope, above or below the schedule', async () => {
    const runs = { cron: [], interval: [] };
    function run(kind) {
      runs[kind].push(seen());
      merge('litter');
    }

    @Injectable()
    class Tasks {
      @Cron('0 0 1 1 *', { name: 'yearly' })
      @MetadataScope()
      cron() {
        run('cron');
      }

      @MetadataScope()
      @Interval(5)
      interval() {
        run('interval');
      }
    }
    const root = rootModule({ imports: [ScheduleModule.forRoot()], providers: [Tasks] });
    await MetadataContext.run(A, async () => {
      const job = (await startContext(root)).get(SchedulerRegistry).getCronJob('yearly');
      await job.fireOnTick();
      await job.fireOnTick();
      await vi.waitUntil(() => runs.interval.length > 1, 10_000);
      expect(seen()).toEqual(SEEN_A);
    });
    expect([runs.cron, runs.interval.slice(0, 2)]).toEqual(Array(2).fill([{}, {}]));
  });

  class Processor {
    name = 'mail';

    @SetMetadata('above', 1)
    @MetadataScope((job) => job.data.context)
    @SetMetadata('below', 2)
    async process(_job, token) {
      await sleep(1);
      return [seen(), PropagatedContext.get().findAll(Date), this.name, token];
    }

    @MetadataScope((context) => context)
    stream(_context) {
      return timer(1).pipe(map(seen));
    }

    @MetadataScope()
    sum(a, b) {
      return a + b;
    }
  }
  const processor = new Processor();

  it("takes a job's context from its payload, and nothing from the worker", async () => {
    const process = (context) =>
      MetadataContext.run(B, () =>
        PropagatedContext.get()
          .plus(new Date())
          .propagate(() => processor.process({ data: { context } }, 'token')),
      );
    expect(await Promise.all([process(SEEN_A), process(undefined)])).toEqual([
      [SEEN_A, [], 'mail', 'token'],
      [{}, [], 'mail', 'token'],
    ]);
  });

  it('fails a job whose stored context is invalid', async () => {
    const job = { data: { context: { 'tenant-id': 'a,admin' } } };
    await expect(processor.process(job)).rejects.toThrow(InvalidMetadataError);
  });

  it("keeps other decorators' metadata, and the method's name, length and result", () => {
    const { process } = Processor.prototype;
    expect(['above', 'below'].map((key) => Reflect.getMetadata(key, process))).toEqual([1, 2]);
    expect([process.name, process.length, processor.sum(1, 2)]).toEqual(['process', 2, 3]);
  });

  it('covers an Observable that the method gives', async () => {
    expect(await MetadataContext.run(B, firstValueFrom, processor.stream(A))).toEqual(SEEN_A);
  });

  /** Calls `method` as a job of A. */
  function asJob(method) {
    const descriptor = { value: method };
    MetadataScope(() => A)({}, 'job', descriptor);
    return descriptor.value;
  }
  const asB = (fn) => MetadataContext.run(B, fn);

  it("tells an Observable's subscriber in its own scope, and ends the work in the job's", async () => {
    const ended = vi.fn(seen);
    const job = asJob(() => timer(1, 1000).pipe(finalize(ended)));
    expect(await asB(() => firstValueFrom(job().pipe(map(seen))))).toEqual(SEEN_B);
    expect(ended).toHaveReturnedWith(SEEN_A);
  });

  it("throws what a subscriber's finalize throws to whoever completes, as RxJS does", () => {
    const source = new Subject();
    const failing = finalize(() => {
      throw new Error('No metrics.');
    });
    asJob(() => source.asObservable())()
      .pipe(failing)
      .subscribe();
    expect(() => source.complete()).toThrow('No metrics.');
  });

  it("connects a connectable in the job's scope", () => {
    const heard = [];
    const shared = asJob(() => connectable(defer(() => of(seen()))))();
    shared.subscribe((inJob) => heard.push(inJob));
    MetadataContext.run(B, () => shared.connect());
    expect(heard).toEqual([SEEN_A]);
  });

  it('gives a page or stream as it is, which bindAsyncIterable keeps in the scope of the job', async () => {
    const page = Object.freeze({
      async *[Symbol.asyncIterator]() {
        yield seen();
      },
    });
    for (const result of [page, Readable.from([]), new ReadableStream()])
      expect(asJob(() => result)()).toBe(result);
    const heard = [];
    await asB(async () => {
      for await (const inJob of asJob(() => bindAsyncIterable(page))()) heard.push(inJob, seen());
    });
    expect(heard).toEqual([SEEN_A, SEEN_B]);
  });

  it('gives a Subject, a list or any other finished result as it is', () => {
    for (const result of [new BehaviorSubject(1), [1], new Map(), { next: 2 }, () => {}, null]) {
      expect(asJob(() => result)()).toBe(result);
    }
  });

  describe('and a lazy query', () => {
    function orders() {
      const db = knex({ client: 'pg' });
      const run = vi.fn(async (query) => [query.toString(), seen()]);
      db.client.runner = (query) => ({ run: () => run(query) });
      return { query: () => db('orders').select(), run };
    }

    it.each([
      ['plain', (query) => query],
      ['async', (query) => async () => query()],
    ])("runs it in the job's scope, from a method that is %s", async (_, method) => {
      const job = asJob(method(orders().query));
      expect(await asB(async () => await job())).toEqual(['select * from "orders"', SEEN_A]);
    });

    it('leaves it to the caller to refine and to start', async () => {
      const { query, run } = orders();
      const refined = asB(() => asJob(query)().where('id', 1).clone());
      await sleep(1);
      expect(run).not.toHaveBeenCalled();
      expect(await refined).toEqual(['select * from "orders" where "id" = 1', SEEN_A]);
    });

    it("runs the caller's continuation in the caller's scope", async () => {
      expect(await asB(() => asJob(orders().query)().then(seen))).toEqual(SEEN_B);
    });

    class LazyPromise extends Promise {
      #answer = seen;
      then(resolve) {
        return resolve(this.#answer());
      }
    }

    it.each([
      ['extends Promise', () => new LazyPromise(() => {})],
      ['is frozen', () => Object.freeze({ then: (resolve) => resolve(seen()) })],
      [
        'has a fixed then',
        () => Object.defineProperty({}, 'then', { value: (resolve) => resolve(seen()) }),
      ],
    ])('covers one that %s', async (_, query) => {
      expect(await asB(async () => await asJob(query)())).toEqual(SEEN_A);
    });

    it('leaves it in the transaction of whoever awaits it', async () => {
      const transactions = new AsyncLocalStorage();
      const query = asJob(() => ({ then: (done) => done([transactions.getStore(), seen()]) }))();
      expect(await transactions.run('open', async () => await query)).toEqual(['open', SEEN_A]);
    });

    it("keeps a promise's own methods", async () => {
      const call = asJob(() => Object.assign(Promise.resolve(1), { cancel: () => 'cancelled' }))();
      expect([call.cancel(), await call]).toEqual(['cancelled', 1]);
    });
  });

  it("runs each step of a generator in the job's scope, and the loop in the caller's", async () => {
    function* steps() {
      try {
        merge('begun');
        yield seen();
        yield seen();
      } finally {
        ends.push(seen());
      }
    }
    async function* laterSteps() {
      await sleep(1);
      yield* steps();
    }
    const ends = [];
    const inJob = { ...SEEN_A, processes: ['begun'] };
    await asB(async () => {
      expect([...asJob(steps)()]).toEqual([inJob, inJob]);
      for await (const step of asJob(laterSteps)()) {
        expect([step, seen()]).toEqual([inJob, SEEN_B]);
        break;
      }
    });
    expect(ends).toEqual([inJob, inJob]);
    expect(asJob(laterSteps).constructor).toBe(laterSteps.constructor);
  });

  it('suits a static method, a callback and a method that throws', async () => {
    class Jobs {
      name = 'an instance';

      @MetadataScope(() => A)
      static run(done) {
        if (!done) throw new Error('No callback.');
        setImmediate(() => done([this, seen()]));
      }
    }
    expect(await new Promise((done) => Jobs.run(done))).toEqual([Jobs, SEEN_A]);
    expect(() => Jobs.run()).toThrow('No callback.');
  });

  it('refuses a wrong argument or place', () => {
    expect(() => MetadataScope('context')).toThrow(/takes nothing or a function/);
    expect(() => MetadataScope()(Processor)).toThrow(/goes on a method/);
  });
});
