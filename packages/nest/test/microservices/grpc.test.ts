import { MetadataContext, RequestRejectedError } from '@ctx/core';
import { metadataContext, withMetadataContext } from '@ctx/grpc';
import { describeDifferential, freePort, seen, useFields } from '@ctx/testkit';
import {
  credentials,
  loadPackageDefinition,
  Metadata,
  Server,
  ServerCredentials,
  status,
} from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { Controller, UseFilters, UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  GrpcMethod,
  GrpcStreamCall,
  GrpcStreamMethod,
  RpcException,
  ServerGrpc,
  Transport,
} from '@nestjs/microservices';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { firstValueFrom, last, map, materialize, of, timer, toArray } from 'rxjs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { merge, moduleOf, QUIET, rootModule, SEEN_A } from '../nest-app.js';
import { filterThat, guard } from '../stages.js';
import { as, clientOf, startService, tenant, TENANTS } from './service.js';

const protoPath = join(import.meta.dirname, 'marks.proto');
const { Marks } = loadPackageDefinition(loadSync(protoPath)).test;
const KINDS = ['leave', 'download', 'upload', 'chat', 'chatByCall'];
const LISTED = { transports: ['grpc'] };

let look;
const mark = (request) => ({ text: JSON.stringify(look ? look(request) : seen()) });

// It does not wait: before Nest 11, a stream's first messages are lost behind a guard that does.
const quickGuard = { canActivate: () => (merge('guard'), true) };

@Controller()
@UseGuards(quickGuard)
class Handlers {
  @GrpcMethod('Marks')
  leave(request) {
    return mark(request);
  }

  @GrpcMethod('Marks')
  @UseGuards(guard)
  @UseFilters(filterThat(() => of(mark())))
  fail() {
    throw new Error('It failed.');
  }

  @GrpcMethod('Marks')
  download(request) {
    return timer(1).pipe(map(() => mark(request)));
  }

  @GrpcStreamMethod('Marks')
  upload(requests) {
    return requests.pipe(last(), map(mark));
  }

  @GrpcStreamMethod('Marks')
  chat(requests) {
    return requests.pipe(map(mark));
  }

  @GrpcStreamCall('Marks')
  chatByCall(call) {
    call.on('data', (request) => call.write(mark(request))).on('end', () => call.end());
  }
}

const settingsFor = (url, more) => ({
  transport: Transport.GRPC,
  options: { url, protoPath, package: 'test', ...more },
});

async function start(options, more, root) {
  look = undefined;
  const url = `127.0.0.1:${await freePort()}`;
  const metadata = { controllers: [Handlers], options };
  const { logger } = await startService(settingsFor(url, more), metadata, root?.(metadata));
  const client = clientOf(settingsFor(url));
  return { url, logger, client, marks: client.getService('Marks') };
}

function call(marks, kind, text = 'x', ...args) {
  const streams = ['upload', 'chat', 'chatByCall'].includes(kind);
  return marks[kind](streams ? of({ text }) : { text }, ...args);
}

const ask = (...args) => firstValueFrom(call(...args).pipe(map(({ text }) => JSON.parse(text))));

/** Each tenant's call, as its handler and as its subscriber saw it. */
const burst = (marks, kind) =>
  Promise.all(
    TENANTS.map((id) =>
      as(id, () =>
        firstValueFrom(call(marks, kind).pipe(map(({ text }) => [JSON.parse(text), tenant()]))),
      ),
    ),
  );

function plainClient(url) {
  const client = withMetadataContext(new Marks(url, credentials.createInsecure()));
  onTestFinished(() => client.close());
  return promisify(client.leave).bind(client);
}

describe('gRPC', () => {
  useFields();

  describe.each(KINDS)('the method %s', (kind) => {
    it('carries the context both ways, while it connects and after', async () => {
      const { marks, logger } = await start(LISTED);
      const right = TENANTS.map((id) => [{ 'tenant-id': [id], processes: ['guard'] }, id]);
      expect([await burst(marks, kind), await burst(marks, kind)]).toEqual([right, right]);
      expect(logger.lines).toEqual([]);
    });

    it("unlisted, has an empty scope, and answers in the subscriber's", async () => {
      const { marks, logger } = await start();
      const right = TENANTS.map((id) => [{ processes: ['guard'] }, id]);
      expect([await burst(marks, kind), await burst(marks, kind)]).toEqual([right, right]);
      expect(logger.lines).toEqual([expect.stringMatching(/^ServerGrpc .*transports: \['grpc'\]/)]);
    });
  });

  it('keeps the scope until the filters', async () => {
    const { marks } = await start(LISTED);
    expect(await as('A', () => ask(marks, 'fail'))).toEqual({
      ...SEEN_A,
      processes: ['guard', 'filter'],
    });
  });

  it("leaves a call's own metadata as it was, and lets it win", async () => {
    const { marks } = await start(LISTED);
    const own = new Metadata();
    own.set('ab-variant', 'own');
    const context = { 'tenant-id': 'A', 'ab-variant': 'ours' };
    expect(await MetadataContext.run(context, ask, marks, 'leave', 'x', own)).toMatchObject({
      ...SEEN_A,
      'AB-Variant': ['own'],
    });
    expect(own.getMap()).toEqual({ 'ab-variant': 'own' });
  });

  it("unlisted, sends nothing, and calls the raw client back in its caller's scope", async () => {
    const { client } = await start({}, { channelOptions: { interceptors: [metadataContext()] } });
    const raw = client.getClientByServiceName('Marks');
    const heard = () =>
      new Promise((resolve) =>
        raw.leave({}, (_, { text }) => resolve([JSON.parse(text), tenant()])),
      );
    expect(await Promise.all(TENANTS.map((id) => as(id, heard)))).toEqual(
      TENANTS.map((id) => [{ processes: ['guard'] }, id]),
    );
  });

  it("unlisted, keeps the scope that the app's own interceptor opens", async () => {
    const { url } = await start({}, { channelOptions: { interceptors: [metadataContext()] } });
    const { text } = await as('A', () => plainClient(url)({}));
    expect(JSON.parse(text)).toEqual({ ...SEEN_A, processes: ['guard'] });
  });

  it('understands @ctx/grpc, and is understood by it', async () => {
    const context = { 'tenant-id': ['東京'], 'AB-Variant': ['a', 'b'] };
    const { url } = await start(LISTED);
    const { text } = await MetadataContext.run(context, () => plainClient(url)({}));
    expect(JSON.parse(text)).toMatchObject(context);

    const server = new Server({ interceptors: [metadataContext()] });
    server.addService(Marks.service, { Leave: (_, done) => done(null, mark()) });
    const port = await promisify(server.bindAsync).call(
      server,
      '127.0.0.1:0',
      ServerCredentials.createInsecure(),
    );
    onTestFinished(() => server.forceShutdown());
    const marks = clientOf(settingsFor(`127.0.0.1:${port}`)).getService('Marks');
    expect(await MetadataContext.run(context, ask, marks, 'leave')).toEqual(context);
  });

  it('says at the start that a server took no interceptor', async () => {
    class Own extends ServerGrpc {
      async createClient() {
        return new Server();
      }
      start(started) {
        started();
      }
    }
    const strategy = new Own(settingsFor('127.0.0.1:0').options);
    const { logger } = await startService(
      { strategy },
      { controllers: [Handlers], options: LISTED },
    );
    expect(logger.lines).toEqual([expect.stringMatching(/took no interceptor.*1\.10/)]);
  });

  it.each(KINDS)(
    'refuses a call of %s that lacks a required field, after the guards',
    async (kind) => {
      const { marks } = await start({ ...LISTED, required: ['tenant-id', 'processes'] });
      await expect(ask(marks, kind)).rejects.toMatchObject({
        code: status.INVALID_ARGUMENT,
        details: expect.stringMatching(/tenant-id.*no value/),
      });
      expect(await as('A', () => ask(marks, kind))).toEqual({ ...SEEN_A, processes: ['guard'] });
    },
  );

  it("does not let a caller's field stand in for the derive of HTTP requests", async () => {
    const http = { trust: ['ab-variant'], derive: () => ({}), required: ['tenant-id'] };
    const { marks } = await start({ ...LISTED, ...http });
    await expect(as('A', () => ask(marks, 'leave'))).rejects.toMatchObject({
      code: status.INVALID_ARGUMENT,
    });
  });

  it("waits for derive, and sends a refusal's headers", async () => {
    async function derive({ metadata }) {
      await firstValueFrom(timer(1));
      if (metadata.get('x-user').length) return { 'tenant-id': metadata.get('x-user') };
      throw new RequestRejectedError('Sign in.', 401, {
        headers: { 'WWW-Authenticate': 'Bearer' },
      });
    }
    const { marks } = await start({ ...LISTED, grpc: { derive } });
    const own = new Metadata();
    own.set('x-user', 'A');
    for (const kind of KINDS) expect(await ask(marks, kind, 'x', own)).toMatchObject(SEEN_A);
    const { code, metadata } = await ask(marks, 'leave').catch((error) => error);
    expect([code, metadata.get('www-authenticate')]).toEqual([status.UNAUTHENTICATED, ['Bearer']]);
  });

  it('sends only to destinations', async () => {
    const { marks } = await start({ ...LISTED, destinations: ['orders.test'] });
    expect(await as('A', () => ask(marks, 'leave'))).toEqual({ processes: ['guard'] });
  });

  it.each(KINDS)('refuses a call of %s past a limit before any guard', async (kind) => {
    const { marks } = await start(LISTED);
    const guarded = vi.spyOn(quickGuard, 'canActivate');
    const own = new Metadata();
    own.set('processes', 'x'.repeat(9000));
    await expect(ask(marks, kind, 'x', own)).rejects.toMatchObject({
      code: status.RESOURCE_EXHAUSTED,
    });
    expect(guarded).not.toHaveBeenCalled();
  });

  describe('trust and derive', () => {
    const SENT = { 'tenant-id': 'A', 'AB-Variant': 'x' };
    async function believed(options) {
      const { marks, logger } = await start({ ...LISTED, ...options });
      const { processes: _, ...rest } = await MetadataContext.run(SENT, ask, marks, 'leave');
      return [rest, logger.lines];
    }

    it.each([
      [false, {}],
      [['tenant-id'], SEEN_A],
    ])('holds a trust of %j', async (trust, left) => {
      expect(await believed({ trust })).toEqual([left, []]);
    });

    it('gives no function for HTTP a call, trusts nothing then, and says so', async () => {
      const [trust, derive] = [vi.fn(() => true), vi.fn()];
      expect(await believed({ trust, derive })).toEqual([
        {},
        [expect.stringMatching(/grpc: \{ trust \}.*grpc: \{ derive \}/)],
      ]);
      expect([trust.mock.calls, derive.mock.calls]).toEqual([[], []]);
    });

    it('takes functions of its own', async () => {
      const grpc = {
        trust: () => ['tenant-id'],
        derive: (got) => ({ 'AB-Variant': got.getPath() }),
      };
      expect(await believed({ trust: () => false, grpc })).toEqual([
        { ...SEEN_A, 'AB-Variant': ['/test.Marks/Leave'] },
        [],
      ]);
    });

    it('follows its own app, in a hybrid one, though another was made since', async () => {
      const url = `127.0.0.1:${await freePort()}`;
      const options = { ...LISTED, trust: ['tenant-id'] };
      const app = await NestFactory.create(rootModule({ controllers: [Handlers], options }), QUIET);
      onTestFinished(() => app.close());
      await start(LISTED);
      app.connectMicroservice(settingsFor(url));
      await app.startAllMicroservices();
      const { text } = await MetadataContext.run(SENT, () => plainClient(url)({}));
      expect(JSON.parse(text)).toEqual({ ...SEEN_A, processes: ['guard'] });
    });
  });
});

describeDifferential({
  name: "transports: ['grpc']",
  async subject(adapted) {
    const root = adapted ? undefined : ({ controllers }) => moduleOf({ controllers });
    vi.spyOn(quickGuard, 'canActivate').mockReturnValue(true);
    return (await start(LISTED, {}, root)).marks;
  },
  programs: {
    'answers and fails in every kind of method': (marks, note) =>
      as('A', async () => {
        look = ({ text }) => {
          if (text === 'refuse') throw new RpcException({ code: status.NOT_FOUND, message: 'No.' });
          return text;
        };
        const uses = [
          ...KINDS.map((kind) => [kind, '東']),
          ['leave', 'refuse'],
          ['download', 'refuse'],
        ];
        for (const use of uses) {
          const all = await firstValueFrom(call(marks, ...use).pipe(materialize(), toArray()));
          note(all.map(({ kind, value, error }) => [kind, value, error?.message]));
        }
      }),
  },
});
