import { NestFactory } from '@nestjs/core';
import { Transport, type KafkaOptions } from '@nestjs/microservices';
import { runService, setting } from '../processes/supervised.js';
import { MailerModule } from './module.js';
import { TemplateError } from './template-error.js';

await runService(async () => {
  const app = await NestFactory.createMicroservice<KafkaOptions>(MailerModule, {
    transport: Transport.KAFKA,
    options: {
      client: { clientId: 'mailer', brokers: setting('KAFKA_BROKERS').split(',') },
      consumer: { groupId: `${setting('ORDERS_TOPIC')}-mailer`, maxWaitTimeInMs: 50 },
      subscribe: { fromBeginning: true },
    },
    logger: false,
    abortOnError: false,
  });
  app.useLogger(['error', 'warn']);
  await app.listen();
  return { close: () => app.close() };
}).catch((error: unknown) => {
  console.error(error instanceof TemplateError ? error.message : error);
  process.exit(1);
});
