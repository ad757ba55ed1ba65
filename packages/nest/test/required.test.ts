import { MetadataContext, MissingMetadataError, RequestRejectedError } from '@ctx/core';
import { withMetadataContext } from '@ctx/kafkajs';
import { MetadataContextService } from '@ctx/nest';
import { freePort, seen, send, uniqueName, useFields, useKafka } from '@ctx/testkit';
import { ApolloDriver } from '@nestjs/apollo';
import { BadRequestException, Controller, Get, SetMetadata, UseGuards } from '@nestjs/common';
import { APP_INTERCEPTOR, NestFactory, Reflector } from '@nestjs/core';
import { GraphQLModule, Query, ResolveField, Resolver } from '@nestjs/graphql';
import { EventPattern, MessagePattern, Transport } from '@nestjs/microservices';
import { ExpressAdapter } from '@nestjs/platform-express';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import express from 'express';
import { Kafka } from 'kafkajs';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { firstValueFrom } from 'rxjs';
import { io } from 'socket.io-client';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { kafkaOptions } from './kafka-app.js';
import { clientOf, startService } from './microservices/service.js';
import { A, PLATFORMS, QUIET, rootModule, SEEN_A, startApp, startContext } from './nest-app.js';

useFields();

const required = ['tenant-id'];
const NO_VALUE = expect.stringMatching(/tenant-id.*no value/);
const Public = () => SetMetadata('public', true);
const unlessPublic = (context) =>
  new Reflector().get('public', context.getHandler()) ? [] : required;

const signIn = (userOf) => ({
  async canActivate(context) {
    await sleep(1);
    MetadataContext.mergeContext({ 'tenant-id': userOf(context) }, 'REPLACE');
    return true;
  },
});

describe.each(PLATFORMS)('required on $name', (platform) => {
  @Controller()
  @UseGuards(signIn((context) => context.switchToHttp().getRequest().headers['x-user']))
  class Routes {
    @Get()
    get() {
      return seen();
    }

    @Get('health')
    @Public()
    health() {
      return 'up';
    }
  }
  const start = (more?) =>
    startApp(platform, {
      options: { trust: false, required: unlessPublic },
      controllers: [Routes],
      ...more,
    });

  it('is judged after the guards, for each handler', async () => {
    const { port } = await start();
    expect(JSON.parse((await send(port, { headers: { 'x-user': 'A' } })).text)).toEqual(SEEN_A);
    expect((await send(port, { headers: A })).status).toBe(400);
    expect((await send(port, { path: '/health' })).text).toBe('up');
  });

  it('comes before every global interceptor, and throws what filters see', async () => {
    const intercept = vi.fn((_context, next) => next.handle());
    const caught = [];
    const { port } = await start({
      providers: [{ provide: APP_INTERCEPTOR, useValue: { intercept } }],
      main: (app) =>
        app.useGlobalInterceptors({ intercept }).useGlobalFilters({
          catch(error, host) {
            caught.push(error);
            host.switchToHttp().getResponse().status(418).send();
          },
        }),
    });
    expect([(await send(port)).status, intercept.mock.calls.length]).toEqual([418, 0]);
    expect(caught).toEqual([expect.any(BadRequestException)]);
    expect(caught[0].cause).toBeInstanceOf(MissingMetadataError);
    await send(port, { headers: { 'x-user': 'A' } });
    expect(intercept).toHaveBeenCalledTimes(2);
  });

  it('holds for no other app of the process', async () => {
    const [strict, open] = [await start(), await start({ options: {} })];
    expect([(await send(strict.port)).status, (await send(open.port)).status]).toEqual([400, 200]);
  });

  it('judges each root field of a GraphQL operation', async () => {
    @Resolver('Status')
    class Fields {
      @Query('tenant')
      tenant() {
        return MetadataContext.current().requireValue('tenant-id');
      }

      @Query('status')
      @Public()
      status() {
        return {};
      }

      @ResolveField('text')
      text() {
        return 'up';
      }
    }
    const typeDefs = 'type Status { text: String } type Query { tenant: String, status: Status }';
    const { port } = await start({
      options: { required: unlessPublic },
      imports: [GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs, playground: false })],
      providers: [Fields],
    });
    async function ask(own) {
      const headers = { ...own, 'content-type': 'application/json' };
      const body = JSON.stringify({ query: '{ tenant status { text } }' });
      return JSON.parse((await send(port, { path: '/graphql', headers, body })).text);
    }
    expect(await ask(A)).toEqual({ data: { tenant: 'A', status: { text: 'up' } } });
    expect(await ask({})).toMatchObject({
      data: { tenant: null, status: { text: 'up' } },
      errors: [{ message: NO_VALUE, extensions: { code: 'BAD_REQUEST' } }],
    });
  });
});

describe('required on a gateway', () => {
  it("refuses a message with a WsException, after the message's guards", async () => {
    @WebSocketGateway()
    class Gateway {
      @SubscribeMessage('look')
      @UseGuards(signIn((context) => context.switchToWs().getData().user))
      look() {
        return seen();
      }
    }
    const { port } = await startApp(PLATFORMS[0], { options: { required }, providers: [Gateway] });
    const socket = io(`http://127.0.0.1:${port}`, { forceNew: true, transports: ['websocket'] });
    onTestFinished(() => void socket.close());
    expect(await socket.emitWithAck('look', { user: 'A' })).toEqual(SEEN_A);
    expect(await once(socket.emit('look', {}), 'exception')).toMatchObject([{ message: NO_VALUE }]);
  });
});

describe('required beside derive', () => {
  const derive = () => ({});
  it.each([{ derive }, { gateways: { derive } }, { grpc: { derive } }])(
    'stops the start where a header could stand in for it: %o',
    async (options) => {
      const start = (more) => startContext(rootModule({ options: { ...options, ...more } }));
      await expect(start({ required })).rejects.toThrow(/also set trust/);
      await expect(start({ required, trust: false })).resolves.toBeDefined();
    },
  );
});

describe('an async derive before the routes of a supplied instance', () => {
  it('is awaited, and what the route throws still reaches the error handlers', async () => {
    const instance = express()
      .get('/look', (_req, res) => res.json(seen()))
      .get('/fail', () => {
        throw new RequestRejectedError('No.', 409);
      })
      .use((error, _req, res, _next) => res.sendStatus(error.status));
    const platform = { adapter: () => new ExpressAdapter(instance) };
    const { port } = await startApp(platform, { options: { derive: () => sleep(1, A) } });
    expect(JSON.parse((await send(port, { path: '/look' })).text)).toEqual(SEEN_A);
    expect((await send(port, { path: '/fail' })).status).toBe(409);
  });
});

describe('required on a transport that is not listed', () => {
  it('judges nothing, and needs no onRejected', async () => {
    @Controller()
    class Handlers {
      @MessagePattern('ask')
      ask() {
        return 'answered';
      }

      @EventPattern('told')
      told() {}
    }
    const options = { host: '127.0.0.1', port: await freePort() };
    const settings = { transport: Transport.TCP, options };
    await startService(settings, { controllers: [Handlers], options: { required } });
    expect(await firstValueFrom(clientOf(settings).send('ask', 1))).toBe('answered');
  });
});

describe('required on Kafka', () => {
  const kafka = useKafka();
  const PATIENCE = { timeout: 25_000, interval: 10 };

  function controllerOf(Pattern, topic, handled = []) {
    @Controller()
    @UseGuards(signIn((context) => context.switchToRpc().getData().user))
    class Events {
      @Pattern(topic)
      handle({ id }) {
        handled.push([id, seen()]);
      }
    }
    return Events;
  }
  const value = (id, user?) => JSON.stringify({ id, user });

  it.each([
    ['@EventPattern', EventPattern],
    ['@MessagePattern', MessagePattern],
  ])('stops the start of an app that has a handler of %s and no onRejected', async (_, Pattern) => {
    const controllers = [controllerOf(Pattern, 'orders')];
    const app = await NestFactory.create(rootModule({ controllers, options: { required } }), QUIET);
    onTestFinished(() => app.close());
    expect(() => app.connectMicroservice(kafkaOptions(kafka))).toThrow(/onRejected.*'orders'/);
  });

  it('lets onRejected send a dead letter, retries it if it throws, and goes on', async () => {
    const [topic, dead, handled] = [uniqueName(), uniqueName(), []];
    const producer = new Kafka({ brokers: kafka.brokers, logLevel: 0 }).producer();
    await withMetadataContext(producer, { required }).connect();
    onTestFinished(() => producer.disconnect());
    const sent = [];
    const onRejected = vi
      .fn(async (context) => {
        const { id } = context.switchToRpc().getData();
        await producer.send({ topic: dead, messages: [{ value: id }] });
        sent.push(id);
      })
      .mockRejectedValueOnce(new Error('The dead letter failed.'));
    await kafka.produce(topic, [
      { value: value('nobody'), partition: 0 },
      { value: value('full', 'A'), partition: 0, headers: { 'AB-Variant': 'x'.repeat(8180) } },
      { value: value('by header'), partition: 0, headers: A },
    ]);
    const controllers = [controllerOf(EventPattern, topic, handled)];
    await startService(kafkaOptions(kafka), { controllers, options: { required, onRejected } });
    await vi.waitUntil(() => handled.length === 2, PATIENCE);
    expect([onRejected.mock.calls.length, sent]).toEqual([2, ['nobody']]);
    expect(handled).toEqual([
      ['full', SEEN_A],
      ['by header', SEEN_A],
    ]);
  });

  it("gives onRejected an event for a request's handler, and goes on", async () => {
    const [topic, handled] = [uniqueName(), []];
    await kafka.produce(topic, [
      { value: value('nobody'), partition: 0 },
      { value: value('next', 'A'), partition: 0 },
    ]);
    const controllers = [controllerOf(MessagePattern, topic, handled)];
    const rejected = [];
    const onRejected = (context) => rejected.push(context.switchToRpc().getData().id);
    await startService(kafkaOptions(kafka), { controllers, options: { required, onRejected } });
    await vi.waitUntil(() => handled.length > 0, PATIENCE);
    expect(handled).toEqual([['next', SEEN_A]]);
    expect(rejected).toEqual(['nobody']);
  });
});

describe('MetadataContextService', () => {
  it('requires a value, gives a flat context, and resumes a stored one', async () => {
    const service = (await startContext(rootModule())).get(MetadataContextService);
    const read = () => [service.requireValue('tenant-id'), service.toFlat()];
    expect(await service.resume(SEEN_A, read)).toEqual(['A', A]);
    expect(read).toThrow(MissingMetadataError);
  });
});
