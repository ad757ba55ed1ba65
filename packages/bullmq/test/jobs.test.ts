import { withMetadataContext } from '@ctx/bullmq';
import { MetadataContext, PropagatedContext } from '@ctx/core';
import { missingServer, seen, TEXTS, useFields } from '@ctx/testkit';
import {
  DelayedError,
  FlowProducer,
  QueueEvents,
  SpanKind,
  UnrecoverableError,
  Worker,
} from 'bullmq';
import { EventEmitter, once } from 'node:events';
import { describe, expect, it } from 'vitest';
import { as, closing, of, tenant, until, useRedis } from './redis.js';

const problems = useFields();

describe('withMetadataContext', () => {
  it.each([undefined, 'mail', new EventEmitter()])('says what it takes, given %o', (wrong) => {
    expect(() => withMetadataContext(wrong as never)).toThrow(/the options of a Queue or a Worker/);
  });

  it('refuses an unknown option', () => {
    expect(() => withMetadataContext({}, { existing: 'KEEP' } as never)).toThrow(/"existing"/);
  });

  it('leaves the options that it is given as they are', () => {
    expect(withMetadataContext(Object.freeze({ prefix: 'p' }))).toMatchObject({ prefix: 'p' });
  });

  it('lets no worker from another copy of bullmq run a job', () => {
    const { tracer } = withMetadataContext({}).telemetry;
    expect(() => tracer.startSpan('process', { kind: SpanKind.CONSUMER })).toThrow(/another copy/);
  });
});

describe.skipIf(missingServer('redis-server'))('on Redis', () => {
  const { connection, queue: newQueue, work } = useRedis();
  const wrapped = (options?, more?) => withMetadataContext({ connection, ...more }, options);

  describe('a job', () => {
    it('runs as whoever added it: alone, in bulk or delayed', async () => {
      const queue = newQueue(withMetadataContext(wrapped()));
      await Promise.all([
        as('A', () => queue.add('single', {})),
        as('B', () =>
          queue.addBulk([
            { name: 'bare', data: {} },
            { name: 'bulk', data: {}, opts: { priority: 1 } },
          ]),
        ),
        as('C', () => queue.add('delayed', {}, { delay: 20 })),
        as('D', () => queue.add('omitted', {}, { telemetry: { omitContext: true } })),
        queue.add('nobody', {}),
      ]);
      const { jobs } = work(queue, wrapped(undefined, { concurrency: 3 }));
      expect(Object.fromEntries(await until(jobs, 6))).toEqual({
        single: of('A'),
        bare: of('B'),
        bulk: of('B'),
        delayed: of('C'),
        omitted: {},
        nobody: {},
      });
    });

    it('keeps its data, and stores the configured fields in the documented format', async () => {
      const queue = newQueue(wrapped());
      const context = { 'tenant-id': 't1', processes: ['p1', 'p2'], local: 'x' };
      const options = Object.freeze({ attempts: 2 });
      const { id } = await MetadataContext.run(context, () => queue.add('a', { to: 'x' }, options));
      const { data, opts } = await queue.getJob(id);
      expect(data).toEqual({ to: 'x' });
      expect(opts.telemetry).toEqual({
        metadata: '{"ctx-v1":{"tenant-id":["t1"],"processes":["p1","p2"]}}',
      });
      const bare = await queue.add('b', {});
      expect((await queue.getJob(bare.id)).opts.telemetry).toBeUndefined();
    });

    it('carries any text, and has no element of whoever added it or started the worker', async () => {
      const queue = newQueue(wrapped());
      const processes = TEXTS.map(({ value }) => value);
      const inherited: unknown[] = [];
      const { jobs } = await PropagatedContext.empty()
        .plus(new Date())
        .propagate(async () => {
          await MetadataContext.run({ processes }, () => queue.add('a', {}));
          return work(queue, wrapped(), () =>
            inherited.push(PropagatedContext.get().findAll(Date)),
          );
        });
      expect(await until(jobs, 1)).toEqual([['a', { processes }]]);
      expect(inherited).toEqual([[]]);
    });

    it.each([
      ['at once', {}],
      ['after a delay', { backoff: 10 }],
    ])('is retried %s, and by hand, with its stored context and no merge', async (_, backoff) => {
      const queue = newQueue(wrapped());
      const { id } = await as('A', () => queue.add('a', {}, { attempts: 2, ...backoff }));
      const { jobs, worker } = work(queue, wrapped(), () => {
        MetadataContext.mergeContext({ processes: 'tried' }, 'EXTEND');
        throw new Error('It failed.');
      });
      const failures: unknown[] = [];
      worker.on('failed', (job) => failures.push(job));
      await until(failures, 2);
      await as('admin', async () => (await queue.getJob(id)).retry());
      expect(await until(jobs, 3)).toEqual(Array(3).fill(['a', of('A')]));
    });

    it('hands its context on to a job that it adds, and to a lazy result', async () => {
      const queue = newQueue(wrapped());
      await as('A', () => queue.add('first', {}));
      const process = (job) =>
        job.name === 'first'
          ? queue.add('second', {}).then(() => null)
          : { then: (resolve) => resolve(tenant()) };
      const results: unknown[] = [];
      closing(new Worker(queue.name, process, wrapped())).on('completed', (_, result) =>
        results.push(result),
      );
      expect(await until(results, 2)).toEqual([null, 'A']);
    });

    it('runs with what is valid of a stored text, whatever that holds', async () => {
      const queue = newQueue({ connection });
      const texts = ['not JSON', 'null', '{"ctx-v1":"A"}', '{"ctx-v2":{"tenant-id":["A"]}}'];
      const mixed = { 'tenant-id': ['A'], processes: ['se\ncret'], local: ['x'] };
      for (const metadata of [...texts, JSON.stringify({ 'ctx-v1': mixed })]) {
        await queue.add('a', {}, { telemetry: { metadata } });
      }
      const jobs = await until(work(queue, wrapped()).jobs, 5);
      expect(jobs.map(([, context]) => context)).toEqual([{}, {}, {}, {}, of('A')]);
      expect(problems).toMatchObject([{ code: 'CTX_INVALID_VALUE', field: 'processes' }]);
    });

    it('lets the processor merge into a context that the job fills', async () => {
      const queue = newQueue(wrapped());
      await MetadataContext.run({ 'AB-Variant': 'x'.repeat(8150) }, () => queue.add('a', {}));
      const verified = 'verified-'.repeat(10);
      const { worker } = work(queue, wrapped(), () => {
        MetadataContext.mergeContext({ 'tenant-id': verified }, 'REPLACE');
        return seen();
      });
      expect((await once(worker, 'completed'))[1]).toEqual(of(verified));
    });

    it('is left alone by a queue and a worker with plain options', async () => {
      wrapped();
      const queue = newQueue({ connection });
      const job = await as('A', () => queue.add('a', {}));
      expect(job.opts.telemetry).toBeUndefined();
      expect(await until(work(queue, { connection }).jobs, 1)).toEqual([['a', of('starter')]]);
    });
  });

  describe('a flow', () => {
    it.each([
      [
        'the producer itself',
        () => withMetadataContext(withMetadataContext(new FlowProducer({ connection }))),
      ],
      ['its options', () => new FlowProducer(wrapped())],
    ])('gives every node the context, with or without opts, by %s', async (_, make) => {
      const [flows, queue] = [closing(as('opener', make)), newQueue({ connection })];
      const node = (name, more?) => Object.freeze({ name, queueName: queue.name, ...more });
      const children = [
        node('child', { opts: { attempts: 2 }, children: [node('grandchild')] }),
        node('omitted', { opts: { telemetry: { omitContext: true } } }),
      ];
      await Promise.all([
        as('A', () => flows.add(node('parent', { children }))),
        as('B', () => flows.addBulk([node('bulk', { children: [node('bulk child')] })])),
        flows.add(node('nobody')),
      ]);
      expect(Object.fromEntries(await until(work(queue, wrapped()).jobs, 7))).toEqual({
        parent: of('A'),
        child: of('A'),
        grandchild: of('A'),
        omitted: {},
        bulk: of('B'),
        'bulk child': of('B'),
        nobody: {},
      });
    });
  });

  describe("a scheduler's job", () => {
    it('runs as none of the requests that upserted it, nor as the job before it', async () => {
      const queue = newQueue(wrapped());
      const upsert = () => queue.upsertJobScheduler('tick', { every: 20 });
      await as('A', () => queue.add('ordinary', {}));
      expect((await as('B', upsert)).opts.telemetry).toBeUndefined();
      const { jobs } = work(queue, wrapped());
      await until(jobs, 3);
      await as('C', upsert);
      await until(jobs, jobs.length + 3);
      expect(new Set(jobs.map((job) => JSON.stringify(job)))).toEqual(
        new Set(['["ordinary",{"tenant-id":["A"]}]', '["tick",{}]']),
      );
    });

    it("does not run as the job whose options were copied into the scheduler's template", async () => {
      const queue = newQueue(wrapped());
      const { telemetry } = (await as('A', () => queue.add('a', {}, { delay: 1e6 }))).opts;
      await queue.upsertJobScheduler('tick', { every: 20 }, { opts: { telemetry } });
      expect((await until(work(queue, wrapped()).jobs, 2)).slice(0, 2)).toEqual(
        Array(2).fill(['tick', {}]),
      );
    });
  });

  describe('events and callbacks', () => {
    it('run as the job that they are about, or as nobody, however the job before it ended', async () => {
      const queue = newQueue(wrapped());
      for (const name of ['completes', 'fails', 'delays', 'last']) {
        await as(name, () => queue.add(name, {}, { attempts: 2, backoff: { type: 'custom' } }));
      }
      const heard: unknown[][] = [];
      const backoffStrategy = () => (heard.push(['backoff', undefined, tenant()]), 1e6);
      const { worker } = work(
        queue,
        wrapped(undefined, { settings: { backoffStrategy } }),
        async (job, token) => {
          await job.updateProgress(1);
          if (job.name === 'fails') throw new Error('It failed.');
          if (job.name !== 'delays') return;
          await job.moveToDelayed(Date.now() + 1e6, token);
          throw new DelayedError();
        },
      );
      for (const event of ['active', 'progress', 'completed', 'failed', 'drained']) {
        worker.on(event, (job) => heard.push([event, job?.name, tenant()]));
      }
      await once(worker, 'drained');
      expect(heard.filter(([, name, id]) => name !== id)).toEqual([]);
      expect(heard.map(([event]) => event).join(' ')).toBe(
        'active progress completed active progress backoff failed active progress active progress completed drained',
      );
    });

    it("run as the caller for a queue's own work, and as nobody for a connection or QueueEvents", async () => {
      const queue = newQueue(wrapped());
      const events = closing(
        as('opener', () => new QueueEvents(queue.name, wrapped(undefined, { lastEventId: '0' }))),
      );
      const flows = closing(withMetadataContext(new FlowProducer({ connection })));
      await Promise.all([events.waitUntilReady(), flows.waitUntilReady()]);
      const hear = (emitter, event) =>
        new Promise((resolve) => emitter.once(event, () => resolve(seen())));
      const heard = [
        hear(queue, 'waiting'),
        hear(events, 'waiting'),
        hear(queue, 'error'),
        hear(flows, 'error'),
      ];
      await as('A', () => queue.add('a', {}));
      for (const one of [queue, flows])
        as('A', () => one.getBackend().emit('error', new Error('Lost.')));
      expect(await Promise.all(heard)).toEqual([of('A'), {}, {}, {}]);
    });
  });

  describe('required', () => {
    const required = ['tenant-id'];
    const missing = { code: 'CTX_MISSING_METADATA' };

    it('rejects a job, a bulk or a flow without exactly one value, and adds nothing', async () => {
      const queue = newQueue(wrapped({ required }));
      const flows = closing(withMetadataContext(new FlowProducer({ connection }), { required }));
      await flows.waitUntilReady();
      const job = { name: 'a', data: {}, queueName: queue.name };
      for (const add of [
        () => queue.add('a', {}),
        () => queue.addBulk([job]),
        () => flows.add(job),
        () => flows.addBulk([job]),
      ]) {
        await expect(add()).rejects.toMatchObject(missing);
        await expect(MetadataContext.run({ 'tenant-id': ['A', 'B'] }, add)).rejects.toMatchObject(
          missing,
        );
      }
      await as('A', () => queue.add('a', {}));
      expect(await queue.count()).toBe(1);
    });

    it("runs onRejected in the processor's place, and lets it add a job or fail its own", async () => {
      const [queue, dead] = [newQueue(wrapped()), newQueue(wrapped({ required }))];
      await queue.add('none', {});
      await MetadataContext.run({ 'tenant-id': ['A', 'B'] }, () =>
        queue.add('two', {}, { attempts: 3 }),
      );
      await as('A', () => queue.add('one', {}));
      async function onRejected(job, error) {
        if (job.name === 'two') throw new UnrecoverableError(error.code);
        await dead.add(job.name, {});
      }
      const { jobs, worker } = work(queue, wrapped({ required, onRejected }));
      await once(worker, 'drained');
      expect(jobs).toEqual([['one', of('A')]]);
      expect(await dead.getWaiting()).toMatchObject([{ name: 'none' }]);
      expect(await queue.getFailed()).toMatchObject([{ name: 'two', failedReason: missing.code }]);
    });

    it('lets a scheduler be upserted and go on, and judges its jobs as any other', async () => {
      const rejected: unknown[] = [];
      const options = wrapped({ required, onRejected: (job) => void rejected.push(job.name) });
      const queue = newQueue(options);
      await queue.upsertJobScheduler('tick', { every: 20, limit: 2 });
      work(queue, options);
      expect(await until(rejected, 2)).toEqual(['tick', 'tick']);
      await expect(queue.add('a', {})).rejects.toMatchObject(missing);
    });

    it('may be a function of the job', async () => {
      const queue = newQueue(wrapped());
      await queue.add('ordinary', {});
      await queue.upsertJobScheduler('tick', { every: 20, limit: 1 });
      const options = { required: (job) => (job.repeatJobKey ? [] : required), onRejected() {} };
      expect(await until(work(queue, wrapped(options)).jobs, 1)).toEqual([['tick', {}]]);
    });

    it('refuses onRejected alone, which would switch off an earlier required', () => {
      const again = () => withMetadataContext(wrapped({ required }), { onRejected() {} });
      expect(again).toThrow(/both in one call/);
    });

    it('lets no worker start without onRejected', async () => {
      const process = async () => {};
      expect(() => new Worker('mail', process, wrapped({ required }))).toThrow(/needs onRejected/);
      const worker = closing(
        new Worker('mail', process, wrapped({ required }, { autorun: false })),
      );
      await worker.waitUntilReady();
      await expect(worker.run()).rejects.toThrow(/needs onRejected/);
    });
  });

  it('names a member of Worker that it relies on and that is missing', async () => {
    const worker = closing(
      new Worker('mail', async () => {}, wrapped(undefined, { autorun: false })),
    );
    await worker.waitUntilReady();
    const renamed = new Proxy(worker, {
      has: (target, name) => name !== 'callProcessJob' && name in target,
    });
    await expect(renamed.run()).rejects.toThrow(/"callProcessJob" of Worker/);
  });
});
