import { configure } from '@ctx/core';
import { log } from '@ctx/shop/log';
import { readSettings } from '@ctx/shop/settings';
import { NestFactory } from '@nestjs/core';
import { Transport, type KafkaOptions } from '@nestjs/microservices';
import { AppModule } from './app.module.js';
import { logger } from './logger.js';

configure({ fields: ['tenant-id', 'campaign'] });
const { KAFKA_BROKERS: brokers, PORT, HOST } = readSettings();

const app = await NestFactory.create(AppModule, { logger });
app.connectMicroservice<KafkaOptions>({
  transport: Transport.KAFKA,
  options: {
    client: { brokers },
    consumer: { groupId: 'shop', maxWaitTimeInMs: 250 },
    subscribe: { fromBeginning: true },
  },
});
await app.enableShutdownHooks([], { useProcessExit: true }).init();
await app.startAllMicroservices();
const server = await app.listen(PORT, HOST);
log.info({ address: server.address() }, 'listening');
