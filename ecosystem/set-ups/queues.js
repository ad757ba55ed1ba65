import { withMetadataContext } from '@ctx/bullmq';
import { MetadataContext } from '@ctx/core';
import { CommandHandler, CqrsModule, EventBus, Saga } from '@nestjs/cqrs';
import async from 'async';
import { Queue, Worker } from 'bullmq';
import fastq from 'fastq';
import { EventEmitter, once } from 'node:events';
import { concatMap, from, map, Observable, pipe } from 'rxjs';
import { decorate, mountNest } from '../harness/nest.js';
import { tenant, work } from './tenant.js';

const IN_THE_JOB = '[The context in the job](recipes.md#a-job-queue)';

const toPayload = (data) => ({ data, context: MetadataContext.current().toJSON() });
const toWorker = (handle) => (job) => MetadataContext.resume(job.context, () => handle(job.data));

/** The promise that `resume` gives would emit the command in the context of the event before. */
const concatMapInContext = (project) =>
  pipe(
    map((event) =>
      MetadataContext.transferMetadataContext((job) => from(project(event)).subscribe(job)),
    ),
    concatMap((subscribe) => new Observable(subscribe)),
  );

export const queues = [
  {
    name: 'fastq',
    use: 'The worker',
    plain: 'wrong',
    fix: IN_THE_JOB,
    mount({ app, fixed }) {
      const queue = fastq.promise(fixed ? toWorker(work) : work, 1);
      app.get('/', async (_req, res) => res.json(await queue.push(fixed ? toPayload(1) : 1)));
    },
  },
  {
    name: 'async',
    use: 'The worker of `async.queue`',
    plain: 'wrong',
    fix: IN_THE_JOB,
    mount({ app, fixed }) {
      const queue = async.queue(async.asyncify(fixed ? toWorker(work) : work), 1);
      app.get('/', async (_req, res) => res.json(await queue.pushAsync(fixed ? toPayload(1) : 1)));
    },
  },
  {
    name: 'bullmq',
    use: 'The worker',
    plain: 'none',
    fix: '[`@ctx/bullmq`](reference/messages.md#bullmq)',
    logs: true,
    mount({ app, fixed, servers, atEnd, unique, logged }) {
      const connection = { url: servers.redis };
      const log = async (job) => void logged.set(job.data, tenant());
      const carrying = fixed ? withMetadataContext : (options) => options;
      const queue = new Queue(unique, carrying({ connection }));
      const worker = new Worker(unique, log, carrying({ connection, concurrency: 4 }));
      atEnd(() => Promise.all([worker.close(), queue.close()]));
      app.get('/', async (req, res) => {
        await queue.add('job', req.get('tenant-id'));
        res.json('queued');
      });
    },
  },
  {
    name: '@nestjs/cqrs',
    use: 'The command of a saga with `concatMap`',
    plain: 'wrong',
    fix: '[Each event tied to its context](recipes.md#a-saga-or-another-rxjs-queue)',
    async mount(tools) {
      const handled = new EventEmitter();
      class Ship {
        id;
        constructor(id) {
          this.id = id;
        }
      }
      class Sagas {
        ship = (events) =>
          events.pipe(
            (tools.fixed ? concatMapInContext : concatMap)(async ({ id }) => {
              await work();
              return new Ship(id);
            }),
          );
      }
      class Shipping {
        async execute({ id }) {
          handled.emit(id, tenant());
        }
      }
      decorate(Sagas, 'ship', Saga());
      CommandHandler(Ship)(Shipping);

      tools.app.get('/', async (req, res) => {
        const id = req.get('tenant-id');
        nest.get(EventBus).publish({ id });
        res.json(...(await once(handled, id)));
      });
      const module = { imports: [CqrsModule.forRoot()], providers: [Sagas, Shipping] };
      const nest = await mountNest(tools, module);
    },
  },
];
