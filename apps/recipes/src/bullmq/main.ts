import { MetadataContext } from '@ctx/core';
import { mailQueue, mailWorker } from './mail.js';

const port = Number(process.env.REDIS_PORT);
if (!port) throw new Error('Start a Redis on this machine, and set REDIS_PORT to its port.');
const connection = { host: '127.0.0.1', port };

const queue = mailQueue(connection);
await Promise.all([
  ...['t1', 't2', 't3'].map((tenant, n) =>
    MetadataContext.run({ 'tenant-id': tenant }, queue.add, `o${n + 1}`),
  ),
  queue.add('o4'),
]);

const failsOnce = new Set(['o2']);
async function sendMail(order: string): Promise<void> {
  const outcome = failsOnce.delete(order) ? 'no mail' : 'mail';
  console.log(`${outcome} for ${order}`, JSON.stringify(MetadataContext.current()));
  if (outcome === 'no mail') throw new Error('The mail server is busy.');
}

// Not even a worker that some request started lends that request's tenant to a job.
const worker = MetadataContext.run({ 'tenant-id': 'starter' }, mailWorker, connection, sendMail);
let left = 4;
await new Promise<void>((resolve) => worker.on('completed', () => --left === 0 && resolve()));
await Promise.all([worker.close(), queue.close()]);
