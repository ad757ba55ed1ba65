import { CommandHandler, CqrsModule, EventBus, Saga } from '@nestjs/cqrs';
import async from 'async';
import { Queue, Worker } from 'bullmq';
import fastq from 'fastq';
import { EventEmitter, once } from 'node:events';
import { concatMap } from 'rxjs';
import { decorate, mountNest } from '../harness/nest.js';
import { recipe } from '../harness/recipes.js';
import { tenant, work } from './tenant.js';

const { toPayload, toWorker } = await recipe('job-queue/jobs');
const { concatMapInContext } = await recipe('saga/in-context');

const IN_THE_JOB = '[The context in the job](recipes.md#a-job-queue)';

export const queues = [
  {
    name: 'fastq',
    use: 'The worker',
    plain: 'wrong',
    cure: IN_THE_JOB,
    mount({ app, cured }) {
      const queue = fastq.promise(cured ? toWorker(work) : work, 1);
      app.get('/', async (_req, res) => res.json(await queue.push(cured ? toPayload(1) : 1)));
    },
  },
  {
    name: 'async',
    use: 'The worker of `async.queue`',
    plain: 'wrong',
    cure: IN_THE_JOB,
    mount({ app, cured }) {
      const queue = async.queue(async.asyncify(cured ? toWorker(work) : work), 1);
      app.get('/', async (_req, res) => res.json(await queue.pushAsync(cured ? toPayload(1) : 1)));
    },
  },
  {
    name: 'bullmq',
    use: 'The worker',
    plain: 'none',
    cure: '[The context in the job](recipes.md#bullmq)',
    logs: true,
    mount({ app, cured, servers, atEnd, unique, logged }) {
      const connection = { url: servers.redis };
      const log = async (id) => void logged.set(id, tenant());
      const handle = cured ? toWorker(log) : log;
      const queue = new Queue(unique, { connection });
      const worker = new Worker(unique, (job) => handle(job.data), { connection, concurrency: 4 });
      atEnd(() => Promise.all([worker.close(), queue.close()]));
      app.get('/', async (req, res) => {
        const id = req.get('tenant-id');
        await queue.add('job', cured ? toPayload(id) : id);
        res.json('queued');
      });
    },
  },
  {
    name: '@nestjs/cqrs',
    use: 'The command of a saga with `concatMap`',
    plain: 'wrong',
    cure: '[`concatMapInContext`](recipes.md#a-saga-or-another-rxjs-queue)',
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
            (tools.cured ? concatMapInContext : concatMap)(async ({ id }) => {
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
