import { describeConsumer, useKafka } from '@ctx/testkit';
import { Controller } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { EventPattern } from '@nestjs/microservices';
import { kafkaOptions } from './kafka-app.js';
import { QUIET, rootModule } from './nest-app.js';

const kafka = useKafka();

const WAYS = {
  async standalone(root) {
    const app = await NestFactory.createMicroservice(root, { ...kafkaOptions(kafka), ...QUIET });
    await app.listen();
    return app;
  },
  async hybrid(root) {
    const app = await NestFactory.create(root, QUIET);
    app.connectMicroservice(kafkaOptions(kafka));
    await app.startAllMicroservices();
    return app.init();
  },
};

for (const [name, start] of Object.entries(WAYS)) {
  describeConsumer(kafka, {
    name: `Nest's ${name} Kafka microservice`,
    skip: { required: 'Nest judges after its guards, and not in the Kafka client.' },
    async start(topic, handle) {
      @Controller()
      class Events {
        @EventPattern(topic)
        handle(value) {
          return handle(value);
        }
      }
      const app = await start(rootModule({ controllers: [Events] }));
      return () => app.close();
    },
  });
}
