import { InvalidMetadataError, MetadataContext, PropagatedContext } from '@ctx/core';
import { MetadataScope } from '@ctx/nest';
import { seen, useFields } from '@ctx/testkit';
import { Injectable, SetMetadata } from '@nestjs/common';
import { Cron, Interval, ScheduleModule, SchedulerRegistry } from '@nestjs/schedule';
import { setTimeout as sleep } from 'node:timers/promises';
import { firstValueFrom, map, timer } from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import { A, B, merge, rootModule, SEEN_A, startContext } from './nest-app.js';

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

  it('refuses a wrong argument or place', () => {
    expect(() => MetadataScope('context')).toThrow(/takes nothing or a function/);
    expect(() => MetadataScope()(Processor)).toThrow(/goes on a method/);
  });
});
