import { withMetadataContext } from '@ctx/bullmq';
import { missingServer, useFields } from '@ctx/testkit';
import {
  BullModule,
  getFlowProducerToken,
  getQueueToken,
  OnWorkerEvent,
  Processor,
  WorkerHost,
} from '@nestjs/bullmq';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { describe, expect, it } from 'vitest';
import { as, closing, tenant, until, useRedis } from './redis.js';

useFields();

describe.skipIf(missingServer('redis-server'))('with @nestjs/bullmq', () => {
  const { connection } = useRedis();

  it("carries the context by forRoot's options, and takes required from a processor's", async () => {
    const heard: string[] = [];
    const onRejected = (job) => void heard.push(`${job.name} is rejected`);

    @Processor('mail')
    class Mailer extends WorkerHost {
      async process(job) {
        heard.push(`${job.name} runs as ${tenant()}`);
      }
      @OnWorkerEvent('completed')
      completed(job) {
        heard.push(`${job.name} completes as ${tenant()}`);
      }
    }

    @Processor('bills', withMetadataContext({}, { required: ['tenant-id'], onRejected }))
    class Biller extends WorkerHost {
      async process(job) {
        heard.push(`${job.name} runs as ${tenant()}`);
      }
    }

    @Module({
      imports: [
        BullModule.forRoot(withMetadataContext({ connection })),
        BullModule.registerQueue({ name: 'mail' }, { name: 'bills' }),
        BullModule.registerFlowProducer({ name: 'flows' }),
      ],
      providers: [Mailer, Biller],
    })
    class App {}

    const app = closing(
      await NestFactory.createApplicationContext(App, { logger: false, abortOnError: false }),
    );
    await as('A', () => app.get(getQueueToken('mail')).add('mail', {}));
    await as('B', () =>
      app.get(getFlowProducerToken('flows')).add({ name: 'flow', queueName: 'bills' }),
    );
    await app.get(getQueueToken('bills')).add('bill', {});
    expect((await until(heard, 4)).toSorted()).toEqual([
      'bill is rejected',
      'flow runs as B',
      'mail completes as A',
      'mail runs as A',
    ]);
  });
});
