import { withMetadataContext } from '@ctx/amqplib';
import { MetadataContext, PropagatedContext } from '@ctx/core';
import {
  describeDifferential,
  describeMessages,
  FIELDS,
  seen,
  startNats,
  uniqueName,
  useFields,
} from '@ctx/testkit';
import { Controller, Scope, UseFilters, UseGuards, UseInterceptors } from '@nestjs/common';
import { Ctx, EventPattern, MessagePattern, Payload, RpcException } from '@nestjs/microservices';
import { connect } from 'amqplib';
import { firstValueFrom, map, materialize, of, timeout, timer, toArray } from 'rxjs';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { A, moduleOf, pass, SEEN_A } from '../nest-app.js';
import { filterThat, guard, interceptor, pipe } from '../stages.js';
import { BROKERS } from './brokers.js';
import { as, clientOf, startService, tenant, TENANTS } from './service.js';

const told = [];
let onMessage;

@Controller()
class Handlers {
  @MessagePattern('ready')
  ready() {
    return true;
  }

  @MessagePattern('message')
  async message(@Payload() text, @Ctx() context) {
    return (await onMessage(text, context)) ?? true;
  }

  @MessagePattern('look')
  look() {
    return timer(1).pipe(map(seen));
  }

  @MessagePattern('stages')
  @UseGuards(guard)
  @UseInterceptors(interceptor)
  stages(@Payload(pipe) _text) {
    pass('handler');
  }

  @MessagePattern('fail')
  @UseGuards(guard)
  @UseFilters(filterThat((context) => of(context)))
  fail() {
    throw new Error('It failed.');
  }

  @EventPattern('told')
  first() {
    told.push(pass('first'));
  }

  @EventPattern('told')
  second() {
    told.push(pass('second'));
  }
}

@Controller({ scope: Scope.REQUEST })
class PerRequest {
  made = seen();

  @MessagePattern('scoped')
  scoped() {
    return this.made;
  }
}

/** All that comes of a request. */
const outcome = (client, pattern, data) =>
  firstValueFrom(client.send(pattern, data).pipe(materialize(), toArray()));

// One file, as RabbitMQ is slow to start.
describe.each(BROKERS)('$name', ({ name, missing, hasHeaders = true, ...transport }) => {
  if (missing) return void it('needs its server', (test) => test.skip(missing));
  let broker;
  beforeAll(async () => void (broker = await transport.start()), 180_000);
  afterAll(() => broker.stop());

  async function start(options = { transports: [name] }, more = {}, root = undefined) {
    const settings = await transport.settings(broker);
    Object.assign(settings.options, more);
    const metadata = { controllers: [Handlers, PerRequest], options };
    const { close, logger } = await startService(settings, metadata, root?.(metadata));
    // listen() does not wait for the broker to take the server's subscriptions.
    const probe = clientOf(settings);
    await probe.connect();
    await vi.waitFor(() => firstValueFrom(probe.send('ready', 1).pipe(timeout(1000))), 20_000);
    return { close, settings, logger, client: clientOf(settings) };
  }

  /** Each tenant's request, as its handler and as its subscriber saw it. The first one connects. */
  async function burst(client) {
    const look = () => firstValueFrom(client.send('look', 1).pipe(map((got) => [got, tenant()])));
    const first = await as(TENANTS[0], look);
    return [first, ...(await Promise.all(TENANTS.slice(1).map((id) => as(id, look))))];
  }
  const UNCARRIED = TENANTS.map((id) => [{}, id]);

  describe('when it is not listed', () => {
    useFields();

    it("sends and believes nothing, answers in the subscriber's scope, and names the option", async () => {
      const { client, logger } = await start({ transports: ['grpc'] });
      expect(await burst(client)).toEqual(UNCARRIED);
      expect(logger.lines).toEqual([expect.stringContaining(`transports: ['${name}']`)]);
      if (!hasHeaders) return;
      onMessage = (_text, context) => [seen(), { ...transport.headersOf(context) }];
      const record = transport.record(client, 'x', { processes: 'own' });
      const answer = await as('A', () => firstValueFrom(client.send('message', record)));
      expect(answer).toEqual([{}, { processes: 'own' }]);
    });

    it("keeps the connection and its events out of its opener's scope", async (test) => {
      const { client } = await start({});
      if (!client.on) test.skip("Nest 10's clients have no events.");
      const heard = [];
      const event = { rmq: 'connect', mqtt: 'connect', redis: 'ready', tcp: 'connect' }[name];
      if (event)
        as('listener', () => client.on(event, () => heard.push(PropagatedContext.exists())));
      const status = as('watcher', () => firstValueFrom(client.status.pipe(map(tenant))));
      await as('opener', () => client.connect());
      expect(await status).toBe('watcher');
      expect(new Set(heard)).toEqual(new Set(event ? [false] : []));
    });
  });

  describeDifferential({
    name: `transports: ['${name}']`,
    async subject(adapted) {
      const root = adapted ? undefined : ({ controllers }) => moduleOf({ controllers });
      return start(undefined, {}, root);
    },
    programs: {
      'answers values, streams and errors, and delivers an event': ({ close, client }, note) =>
        as('A', async () => {
          onMessage = (data) => {
            if (data === 'refuse') throw new RpcException({ reason: 'No.' });
            return data === 'stream' ? of(1, 2, 3) : data === 'crash' ? JSON.parse('{') : data;
          };
          for (const data of [{ nested: ['東', 0] }, false, 'stream', 'refuse', 'crash']) {
            note(JSON.stringify(await outcome(client, 'message', data)));
          }
          note(String((await outcome(client, 'message', null))[0].error));
          if (hasHeaders) {
            onMessage = (text, context) => [
              text,
              Object.entries(transport.headersOf(context)).filter(([key]) => !FIELDS.includes(key)),
            ];
            note(
              await firstValueFrom(
                client.send('message', transport.record(client, 'x', { own: '1' })),
              ),
            );
          }
          const event = new Promise((resolve) => (onMessage = resolve));
          const emitted = await firstValueFrom(client.emit('message', { n: 1 }).pipe(toArray()));
          note(emitted.length, await event);
          // It would answer the next run's requests too.
          await close();
        }),
    },
  });

  if (!hasHeaders) {
    describe('in a version of Nest without a place for headers', () => {
      useFields();
      it('says so for the server and for each client, and works on', async () => {
        const { client, logger } = await start();
        expect(await burst(client)).toEqual(UNCARRIED);
        expect(logger.lines).toEqual(
          ['Server', 'Client', 'Client'].map((who) => expect.stringMatching(`^${who}.*12\\.0\\.4`)),
        );
      });
    });
    return;
  }

  describeMessages({
    name: `Nest's ${name}`,
    skip: {
      ...transport.skip,
      required: 'These messages are requests, which Nest refuses with an exception.',
      'required to send': "Nest's required is for what comes in.",
    },
    async open(options, handle) {
      const { client } = await start({ transports: [name], ...options });
      onMessage = (text, context) => handle(text, transport.headersOf(context));
      await client.connect();
      const answers = [];
      async function send(text, headers) {
        const record = headers ? transport.record(client, text, headers) : text;
        answers.push(firstValueFrom(client.send('message', record)));
      }
      return { send, sendPlain: send, close: () => Promise.all(answers) };
    },
  });

  describe('when it is listed', () => {
    useFields();

    it('carries requests both ways, and has nothing to say', async () => {
      const { client, logger } = await start();
      expect(await burst(client)).toEqual(TENANTS.map((id) => [{ 'tenant-id': [id] }, id]));
      expect(logger.lines).toEqual([]);
    });

    it('has one scope from guards to filters, and for request-scoped controllers', async () => {
      const { client } = await start();
      const ask = (pattern) => as('A', () => firstValueFrom(client.send(pattern, 1)));
      expect(await Promise.all(['stages', 'fail', 'scoped'].map(ask))).toEqual([
        { ...SEEN_A, processes: ['guard', 'interceptor', 'pipe', 'handler', 'after'] },
        { ...SEEN_A, processes: ['guard', 'filter'] },
        SEEN_A,
      ]);
    });

    it("gives each of an event's handlers its context", async () => {
      const { client } = await start();
      told.length = 0;
      as('A', () => client.emit('told', {}));
      await vi.waitUntil(() => told.length === 2, 10_000);
      expect(told.toSorted((a, b) => a.processes[0].localeCompare(b.processes[0]))).toEqual([
        { ...SEEN_A, processes: ['first'] },
        { ...SEEN_A, processes: ['second'] },
      ]);
    });

    it('sends the context of the call, whoever subscribes', async () => {
      const { client } = await start();
      const request = MetadataContext.run(A, () => client.send('look', 1));
      expect(await as('B', () => firstValueFrom(request))).toEqual(SEEN_A);
    });

    const required = (context) => (context.getHandler().name === 'ready' ? [] : ['tenant-id']);

    it("refuses a request that lacks a required field with the transport's exception", async () => {
      const { client } = await start({ transports: [name], required, onRejected() {} });
      await expect(firstValueFrom(client.send('look', 1))).rejects.toEqual({
        status: 'error',
        message: expect.stringMatching(/tenant-id.*no value/),
      });
      const filtered = await firstValueFrom(client.send('fail', 1));
      expect(filtered).toEqual({ processes: ['guard', 'filter'] });
      expect(await as('A', () => firstValueFrom(client.send('look', 1)))).toEqual(SEEN_A);
    });

    it('gives such an event to onRejected, once, whichever handlers it has', async () => {
      const rejected = [];
      const onRejected = (context, error) =>
        void rejected.push([context.switchToRpc().getData(), error.code]);
      const { client } = await start({ transports: [name], required, onRejected });
      told.length = 0;
      await firstValueFrom(client.emit('told', 'to two handlers'));
      await as(['A', 'B'], () => firstValueFrom(client.emit('look', 'to a request handler')));
      as('A', () => client.emit('told', 'right'));
      await vi.waitUntil(() => told.length >= 2 && rejected.length >= 2, 10_000);
      expect(told).toMatchObject([SEEN_A, SEEN_A]);
      expect(rejected.toSorted()).toEqual([
        ['to a request handler', 'CTX_MISSING_METADATA'],
        ['to two handlers', 'CTX_MISSING_METADATA'],
      ]);
    });

    if (name === 'rmq') {
      it('understands @ctx/amqplib, and is understood by it', async () => {
        const { settings } = await start();
        const connection = withMetadataContext(await connect(broker.url));
        onTestFinished(() => connection.close());
        const channel = await connection.createChannel();
        const context = { 'tenant-id': ['東京'], processes: ['p1', 'p2'] };

        const inNest = new Promise((resolve) => (onMessage = () => resolve(seen())));
        const packet = Buffer.from(JSON.stringify({ pattern: 'message', data: 1 }));
        MetadataContext.run(context, () => channel.sendToQueue(settings.options.queue, packet));
        expect(await inNest).toEqual(context);

        const { queue } = await channel.assertQueue(uniqueName(), { exclusive: true });
        const inPlain = new Promise((resolve) => channel.consume(queue, () => resolve(seen())));
        const client = clientOf({
          ...settings,
          options: { ...settings.options, queue, noAssert: true },
        });
        MetadataContext.run(context, () => client.emit('told', 1));
        expect(await inPlain).toEqual(context);
      });
    }

    if (name === 'mqtt') {
      it('says that MQTT 3 has no headers, and works on', async () => {
        const { client, logger } = await start(undefined, { protocolVersion: 4 });
        expect(await burst(client)).toEqual(UNCARRIED);
        expect(logger.lines).toEqual(
          ['Server', 'Client', 'Client'].map((who) =>
            expect.stringMatching(`^${who}.*protocolVersion: 5`),
          ),
        );
      });
    }

    if (name === 'nats') {
      it('says that a NATS server takes no headers, and works on', async () => {
        const bare = await startNats('no_header_support: true');
        onTestFinished(() => bare.stop());
        const { client, logger } = await start(undefined, { servers: [bare.url] });
        await client.connect();
        expect(await burst(client)).toEqual(UNCARRIED);
        expect(logger.lines).toEqual(
          ['Server', 'Client', 'Client'].map((who) =>
            expect.stringMatching(`^${who}.*takes no headers`),
          ),
        );
      });
    }
  });
});
