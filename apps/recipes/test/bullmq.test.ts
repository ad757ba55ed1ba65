import { MetadataContext } from '@ctx/core';
import { missingServer, startRedisBroker, useFields } from '@ctx/testkit';
import { Queue, Worker } from 'bullmq';
import { expect, it, onTestFinished, vi } from 'vitest';

useFields();

it('runs a job as its tenant, and fails one without a tenant at once', async (test) => {
  const missing = missingServer('redis-server');
  test.skip(Boolean(missing), missing);
  const redis = await startRedisBroker();
  onTestFinished(() => redis.stop());
  vi.stubEnv('REDIS_URL', redis.url);
  const { options } = await import('../src/bullmq/options.js');

  const tenant = async () => MetadataContext.current().requireValue('tenant-id');
  const worker = new Worker('mail', tenant, options);
  const queue = new Queue('mail', options);
  const unwrapped = new Queue('mail', { connection: options.connection });
  onTestFinished(async () => {
    await Promise.all([worker.close(), queue.close(), unwrapped.close()]);
  });

  await MetadataContext.resume({ 'tenant-id': 'acme' }, () => queue.add('with', {}));
  await unwrapped.add('without', {}, { attempts: 3 });
  await expect.poll(() => queue.getFailedCount(), { timeout: 20_000 }).toBe(1);
  expect(await queue.getCompleted()).toMatchObject([{ name: 'with', returnvalue: 'acme' }]);
  expect(await queue.getFailed()).toMatchObject([{ name: 'without', attemptsMade: 1 }]);
}, 60_000);
