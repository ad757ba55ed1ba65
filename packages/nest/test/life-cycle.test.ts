import { MetadataContext } from '@ctx/core';
import { MetadataContextModule } from '@ctx/nest';
import { freePort, seen, startRecorder, useFields } from '@ctx/testkit';
import { HttpModule, HttpService } from '@nestjs/axios';
import { Controller, Global } from '@nestjs/common';
import { LazyModuleLoader, NestFactory } from '@nestjs/core';
import { ClientProxyFactory, MessagePattern, Transport } from '@nestjs/microservices';
import { Test } from '@nestjs/testing';
import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { firstValueFrom } from 'rxjs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { HAS_PACKET_METADATA, startService } from './microservices/service.js';
import { A, moduleOf, QUIET, rootModule, SEEN_A, startContext } from './nest-app.js';

useFields();

const getAsA = (http, url) => MetadataContext.run(A, () => firstValueFrom(http.get(url)));
const make = (root) => NestFactory.createApplicationContext(root, QUIET);

/** It takes the instance while Nest still makes providers. */
const early = { provide: 'early', inject: [HttpService], useFactory: (http) => [http.axiosRef] };

async function collectGarbage() {
  setFlagsFromString('--expose-gc');
  for (let round = 0; round < 3; round++) {
    await sleep(1);
    runInNewContext('gc')();
  }
}

describe('an app that closes', () => {
  it('sends the context from a shutdown hook that runs after ours, and after close()', async () => {
    const server = await startRecorder();
    const drain = {
      provide: 'drain',
      inject: [HttpService],
      useFactory: (http) => ({ onApplicationShutdown: () => getAsA(http, server.url) }),
    };
    const Drain = moduleOf({ imports: [HttpModule.register({})], providers: [drain] });
    Global()(Drain);
    await (await make(rootModule({ imports: [Drain] }))).close();

    const app = await make(rootModule({ imports: [HttpModule] }));
    const http = app.get(HttpService);
    await app.close();
    await startContext(rootModule({ options: { destinations: [] } }));
    await getAsA(http, server.url);
    expect(server.fields()).toEqual([SEEN_A, SEEN_A]);
  });

  it("leaves a shared client its options, until the next app gives it that app's", async (test) => {
    if (!HAS_PACKET_METADATA) test.skip("This Nest's packets have no metadata.");
    @Controller()
    class Peer {
      @MessagePattern('look')
      look() {
        return seen();
      }
    }
    const options = { host: '127.0.0.1', port: await freePort() };
    const settings = { transport: Transport.TCP, options };
    await startService(settings, { controllers: [Peer], options: { transports: ['tcp'] } });
    const client = ClientProxyFactory.create(settings);
    onTestFinished(() => client.close());
    const providers = [{ provide: 'holder', useValue: { client } }];
    const look = () => MetadataContext.run(A, () => firstValueFrom(client.send('look', 1)));

    const answers = [];
    for (const transports of [['tcp'], [], ['tcp']]) {
      const app = await make(rootModule({ providers, options: { transports } }));
      answers.push(await look());
      await app.close();
    }
    expect(answers).toEqual([SEEN_A, {}, SEEN_A]);
  });
});

describe('apps that are made from the same modules', () => {
  it('each send from a client that a provider made before any other', async () => {
    const server = await startRecorder();
    const own = { provide: 'own', useFactory: () => [new HttpService().axiosRef] };
    const root = rootModule({ providers: [own] });
    for (const _ of [1, 2]) {
      const app = await make(root);
      await MetadataContext.run(A, app.get('own')[0], server.url);
      await app.close();
    }
    expect(server.fields()).toEqual([SEEN_A, SEEN_A]);
  });

  it.each([
    ['HttpModule', () => HttpModule],
    ['HttpModule.register()', () => HttpModule.register({ headers: { 'x-own': '1' } })],
  ])('each obey their own destinations with %s', async (_, http) => {
    const servers = await Promise.all([startRecorder(), startRecorder(), startRecorder()]);
    const feature = moduleOf({ imports: [http()], providers: [early] });
    const apps = [];
    for (const { url } of servers) {
      const options = { destinations: [url] };
      apps.push(await startContext(rootModule({ imports: [feature], options })));
    }
    for (const app of apps) {
      const [axios] = app.get('early');
      for (const { url } of servers) {
        await getAsA(app.get(HttpService), url);
        for (const each of [axios, axios.create()]) await MetadataContext.run(A, each, url);
      }
    }
    const callsOf = (own) => apps.flatMap((_app, at) => Array(3).fill(at === own ? SEEN_A : {}));
    expect(servers.map((server) => server.fields())).toEqual([0, 1, 2].map(callsOf));
    expect(new Set(servers[0].requests.map(({ headers }) => headers['x-own'])).size).toBe(1);
  });

  it('still send from a new client after a lazy module has imported the module again', async (test) => {
    const useFactory = vi.fn(() => 1);
    const probe = moduleOf({ providers: [{ provide: 'made', useFactory }] });
    const plain = await startContext(moduleOf({ imports: [probe] }));
    await plain.get(LazyModuleLoader).load(() => moduleOf({ imports: [probe] }));
    if (useFactory.mock.calls.length > 1) test.skip('This Nest sets such a module up twice.');

    const server = await startRecorder();
    const shared = moduleOf({ imports: [MetadataContextModule.forRoot()] });
    const app = await startContext(moduleOf({ imports: [shared] }));
    await app.get(LazyModuleLoader).load(() => moduleOf({ imports: [shared] }));
    await getAsA(new HttpService(), server.url);
    expect(server.fields()).toEqual([SEEN_A]);
  });
});

describe('an app that is never closed', () => {
  it('is collected', async () => {
    async function compile() {
      const context = MetadataContextModule.forRootAsync({
        inject: [HttpService],
        imports: [HttpModule],
        useFactory: (http) => ({ destinations: () => !!http, required: () => [] }),
      });
      const module = await Test.createTestingModule({
        imports: [context],
        providers: [{ provide: 'store', useFactory: () => ({}) }],
      }).compile();
      return new WeakRef((await module.init()).get('store'));
    }
    const stores = [];
    for (let count = 0; count < 8; count++) stores.push(await compile());
    await collectGarbage();
    expect(stores.filter((store) => store.deref()).length).toBeLessThanOrEqual(2);
  });

  it('keeps its options for a provider that outlives every other reference to it', async () => {
    const server = await startRecorder();
    const strict = rootModule({ imports: [HttpModule], options: { destinations: [] } });
    const http = await make(strict).then((app) => app.get(HttpService));
    await startContext(rootModule());
    await collectGarbage();
    await getAsA(http, server.url);
    expect(server.fields()).toEqual([{}]);
  });
});
