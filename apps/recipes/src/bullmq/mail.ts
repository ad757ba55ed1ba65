import { Queue, Worker, type ConnectionOptions } from 'bullmq';
import { toPayload, toWorker, type Payload } from '../job-queue/jobs.js';

export function mailQueue(connection: ConnectionOptions) {
  const queue = new Queue<Payload<string>>('mail', { connection });
  return {
    add: (order: string) => queue.add('confirm', toPayload(order), { attempts: 3 }),
    close: () => queue.close(),
  };
}

export function mailWorker(connection: ConnectionOptions, send: (order: string) => Promise<void>) {
  const work = toWorker(send);
  return new Worker<Payload<string>>('mail', (job) => work(job.data), {
    connection,
    concurrency: 4,
  });
}
