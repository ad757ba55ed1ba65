import { MetadataContext } from '@ctx/core';
import { Metadata } from '@ctx/nest';
import { seen, uniqueName, useFields, useKafka } from '@ctx/testkit';
import { Controller, UseFilters, UseGuards, UseInterceptors } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  ClientsModule,
  Ctx,
  EventPattern,
  KafkaRetriableException,
  MessagePattern,
  Payload,
  ServerKafka,
} from '@nestjs/microservices';
import { setImmediate } from 'node:timers/promises';
import { firstValueFrom, map, of, Subject, take, throwError, timer } from 'rxjs';
import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { kafkaOptions } from './kafka-app.js';
import { A, B, pass, QUIET, rootModule, SEEN_A, SEEN_B } from './nest-app.js';
import { filterThat, guard, interceptor, pipe } from './stages.js';

const kafka = useKafka();
const PATIENCE = { timeout: 25_000, interval: 10 };

describe.each(['standalone', 'hybrid'])('a %s Kafka microservice', (kind) => {
  useFields();
  const [event, request, stream, waiting, retried] = Array.from({ length: 5 }, () => uniqueName());
  const results = new Map();
  const attempts = [];
  const shared = new Subject();
  const replies = new Map();
  let app, client, server;

  const filter = filterThat((context, host) => {
    results.set(host.switchToRpc().getData().id, context);
    return of(context);
  });

  @Controller()
  @UseGuards(guard)
  class Handlers {
    @EventPattern(event)
    @UseInterceptors(interceptor)
    @UseFilters(filter)
    event(@Payload(pipe) { id, fail }, @Metadata('tenant-id') tenant) {
      const context = pass('handler');
      if (fail) throw new Error('The handler failed.');
      results.set(id, { ...context, tenant });
    }

    @MessagePattern(request)
    @UseInterceptors(interceptor)
    @UseFilters(filter)
    request(@Payload(pipe) { fail }) {
      pass('handler');
      if (fail) throw new Error('The handler failed.');
    }

    @MessagePattern(stream)
    stream() {
      return timer(1).pipe(map(seen));
    }

    @MessagePattern(waiting)
    waiting() {
      return shared.pipe(take(2));
    }

    // The default filter of Nest 11.2 turns this exception into an error reply.
    @MessagePattern(retried)
    @UseFilters({ catch: (error) => throwError(() => error) })
    retried(@Ctx() context) {
      attempts.push({ offset: context.getMessage().offset, seen: seen() });
      if (attempts.length === 1) throw new KafkaRetriableException('Try again.');
      return 'done';
    }
  }

  beforeAll(async () => {
    const topics = [request, stream, waiting, retried];
    // On a real cluster this creates the topics.
    for (const topic of topics) await kafka.produce(`${topic}.reply`, [{ value: 'first' }]);
    const deserializer = {
      deserialize({ value, headers }) {
        replies.set(JSON.stringify(value), headers);
        const isDisposed = 'kafka_nest-is-disposed' in headers;
        return { id: headers.kafka_correlationId, response: value, isDisposed };
      },
    };
    const clients = [{ name: 'kafka', ...kafkaOptions(kafka, { deserializer }) }];
    const root = rootModule({
      controllers: [Handlers],
      imports: [ClientsModule.register(clients)],
    });
    if (kind === 'hybrid') {
      app = await NestFactory.create(root, QUIET);
      server = app.connectMicroservice(kafkaOptions(kafka));
    } else {
      server = app = await NestFactory.createMicroservice(root, {
        ...kafkaOptions(kafka),
        ...QUIET,
      });
    }
    client = app.get('kafka');
    for (const topic of topics) client.subscribeToResponseOf(topic);
    await MetadataContext.run({ 'tenant-id': 'starter' }, () =>
      Promise.all([server.listen(), client.connect()]),
    );
  });
  afterAll(() => app.close());

  const ask = (input, topic, data = {}) =>
    MetadataContext.run(input, () => firstValueFrom(client.send(topic, data)));
  const before = ['guard', 'interceptor', 'pipe', 'handler'];

  it('gives an event one scope from guard to handler, and to filter', async () => {
    MetadataContext.run(A, () => client.emit(event, { id: 'good' }));
    MetadataContext.run(B, () => client.emit(event, { id: 'bad', fail: true }));
    await vi.waitUntil(() => results.has('good') && results.has('bad'), PATIENCE);
    expect(results.get('good')).toEqual({ ...SEEN_A, processes: before, tenant: 'A' });
    expect(results.get('bad')).toEqual({ ...SEEN_B, processes: [...before, 'filter'] });
  });

  it('gives a request one scope from guard to interceptor, and to filter', async () => {
    expect(
      await Promise.all([ask(A, request), ask(B, request, { fail: true }), ask({}, request)]),
    ).toEqual([
      { ...SEEN_A, processes: [...before, 'after'] },
      { ...SEEN_B, processes: [...before, 'filter'] },
      { processes: [...before, 'after'] },
    ]);
  });

  it("sends the call's context for a cold send(), and answers in the subscriber's scope", async () => {
    const ofA = MetadataContext.run(A, () => client.send(stream, {}));
    const heard = MetadataContext.run(B, () =>
      firstValueFrom(ofA.pipe(map((there) => ({ there, here: seen() })))),
    );
    expect(await heard).toEqual({ there: { ...SEEN_A, processes: ['guard'] }, here: SEEN_B });
  });

  it("puts the request's context on its reply, though another tenant sets that off", async () => {
    const answered = ask(A, waiting);
    await vi.waitUntil(() => shared.observed, PATIENCE);
    const sending = vi.spyOn(ServerKafka.prototype, 'sendMessage');
    shared.next('early');
    await answered;
    // Nest 10 drops a reply that comes while the broker has yet to acknowledge the one before.
    await sending.mock.results[0].value;
    await setImmediate();
    MetadataContext.run(B, () => shared.next('late'));
    const headers = await vi.waitUntil(() => replies.get('"late"'), PATIENCE);
    expect(headers).toMatchObject({ ...A, processes: 'guard' });
  });

  it('gets the same offset again after a retriable failure, in a fresh scope', async () => {
    expect(await ask(A, retried)).toBe('done');
    const attempt = { offset: attempts[0].offset, seen: { ...SEEN_A, processes: ['guard'] } };
    expect(attempts).toEqual([attempt, attempt]);
  });
});
