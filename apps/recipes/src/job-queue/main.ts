import { MetadataContext } from '@ctx/core';
import fastq from 'fastq';
import { setTimeout as sleep } from 'node:timers/promises';
import { toPayload, toWorker } from './jobs.js';

async function sendMail(order: string): Promise<void> {
  await sleep(5);
  console.log(`mail for ${order}`, JSON.stringify(MetadataContext.current()));
}

const queue = fastq.promise(toWorker(sendMail), 1);

await Promise.all([
  MetadataContext.run({ 'tenant-id': 't1' }, () => queue.push(toPayload('o1'))),
  MetadataContext.run({ 'tenant-id': 't2' }, () => queue.push(toPayload('o2'))),
  // As an older release would have queued it.
  queue.push({ data: 'o3' }),
]);
