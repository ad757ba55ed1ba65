import { runService, setting } from '@ctx/demo/supervised';
import { MetadataContextModule } from '@ctx/nest';
import {
  Catch,
  Controller,
  Module,
  UseFilters,
  UseGuards,
  type CanActivate,
  type ExecutionContext,
  type RpcExceptionFilter,
} from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { EventPattern, Payload as Body, Transport, type KafkaOptions } from '@nestjs/microservices';
import { setImmediate } from 'node:timers/promises';
import { throwError, type Observable } from 'rxjs';
import { InjectedError, type Payload } from '../payload.js';
import { GROUP, TOPICS } from './topics.js';
import { answerMeasurements, check, flush, record } from './witness.js';

class CheckingGuard implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    check('Nest guard', context.switchToRpc().getData<Payload>());
    return true;
  }
}

@Catch()
class CheckingFilter implements RpcExceptionFilter {
  catch(error: unknown): Observable<never> {
    if (error instanceof InjectedError) {
      check('Nest exception filter', error.payload);
      record('happened', 'Nest handler error');
    } else record('unexpected', `Nest: ${String(error)}`);
    void flush();
    // The offset stays where it is, so Kafka delivers the message again.
    return throwError(() => error);
  }
}

@Controller()
@UseGuards(CheckingGuard)
@UseFilters(CheckingFilter)
class SoakController {
  readonly #failed = new Set<number>();

  @EventPattern<string[]>(TOPICS)
  async handle(@Body() payload: Payload): Promise<void> {
    if (payload.fault === 'Nest handler error' && !this.#failed.has(payload.id)) {
      this.#failed.add(payload.id);
      throw new InjectedError(payload);
    }
    // Lets the handlers of other partitions in.
    await setImmediate();
    check('Nest handler', payload);
    record('delivered', payload.id);
    // The driver must know before the offset is committed, as this process will be killed.
    await flush();
  }
}

@Module({ imports: [MetadataContextModule.forRoot()], controllers: [SoakController] })
class SoakModule {}

answerMeasurements();
await runService(async () => {
  const app = await NestFactory.createMicroservice<KafkaOptions>(SoakModule, {
    transport: Transport.KAFKA,
    options: {
      client: { clientId: 'consumer', brokers: setting('KAFKA_BROKERS').split(',') },
      consumer: {
        groupId: GROUP,
        maxWaitTimeInMs: 50,
        // The successor of a killed consumer waits this long. It is the least that Kafka allows.
        sessionTimeout: 6000,
        heartbeatInterval: 1000,
        // kafkajs counts the failures of the whole run, and would end the consumer at the sixth.
        retry: { retries: 100_000, initialRetryTime: 5, maxRetryTime: 20 },
      },
      subscribe: { fromBeginning: true },
      run: { partitionsConsumedConcurrently: 4 },
    },
    logger: ['error'],
  });
  await app.listen();
  return { close: () => app.close() };
});
