import { RequestRejectedError } from '@ctx/core';
import { Metadata, MetadataContextService, MetadataFromEnvironment } from '@ctx/nest';
import { seen, send, useFields } from '@ctx/testkit';
import {
  Body,
  Controller,
  Get,
  HttpException,
  Inject,
  Injectable,
  ParseIntPipe,
  Post,
  Query,
  Scope,
  Sse,
  UseFilters,
  UseGuards,
  UseInterceptors,
  Version,
  VersioningType,
} from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import { setTimeout as sleep } from 'node:timers/promises';
import { interval, map, take, timer } from 'rxjs';
import { describe, expect, it, vi } from 'vitest';
import {
  A,
  B,
  complaints,
  moduleOf,
  pass,
  PLATFORMS,
  QUIET,
  rootModule,
  SEEN_A,
  SEEN_B,
  serve,
  startApp,
} from './nest-app.js';
import { filterThat, guard, interceptor, pipe } from './stages.js';

const reply = (host, body, status) => host.switchToHttp().getResponse().status(status).send(body);

@Controller('stages')
@UseGuards(guard)
@UseInterceptors(interceptor)
@UseFilters(filterThat((context, host) => reply(host, context, 418)))
class Stages {
  @Post()
  async handle(@Body(pipe) body) {
    await sleep(1);
    pass('handler');
    if (body.fail) throw new Error('The handler failed.');
  }

  @Get('observable')
  observable() {
    return timer(1).pipe(map(() => pass('observable')));
  }
}

@Injectable({ scope: Scope.REQUEST })
class PerRequest {
  seen = seen();
}

@Controller('per-request')
class RequestScoped {
  constructor(@Inject(PerRequest) readonly provider) {}

  @Get()
  get() {
    return this.provider.seen;
  }
}

@Controller()
class Routes {
  constructor(@Inject(MetadataContextService) readonly metadata) {}

  @Get(['', 'plain', 'health'])
  plain() {
    return seen();
  }

  @Get('versioned')
  @Version('2')
  versioned() {
    return seen();
  }

  @Sse('events')
  @UseGuards(guard)
  events() {
    return interval(2).pipe(
      take(3),
      map(() => ({ data: seen() })),
    );
  }

  @Get('parameters')
  @UseGuards(guard)
  parameters(
    @Metadata('TENANT-ID') tenant,
    @Metadata('processes') first,
    @Metadata('processes', { all: true }) all,
    @Metadata('ab-variant') absent,
    @Metadata('ab-variant', { all: true }) none,
  ) {
    return { tenant, first, all, isAbsent: absent === undefined, none };
  }

  @Get('number')
  number(@Metadata('tenant-id', ParseIntPipe) tenant) {
    return { tenant };
  }

  @Get('hint')
  hint(
    @MetadataFromEnvironment('HINT') first,
    @MetadataFromEnvironment('HINT', { all: true }) all,
  ) {
    return { first, all };
  }

  @Get('service')
  service() {
    this.metadata.mergeContext({ processes: 'p1' }, 'EXTEND');
    return [this.metadata.firstValue('tenant-id'), this.metadata.valuesByKey('processes')];
  }

  @Get('query')
  query(@Query() query) {
    return query;
  }
}

const controllers = [Stages, RequestScoped, Routes];
const JSON_TYPE = { 'content-type': 'application/json' };
const ask = async ({ port }, path, headers = A, body?) =>
  JSON.parse((await send(port, { path, headers, body })).text);

describe.each(PLATFORMS)('Nest on $name', (platform) => {
  useFields();
  const start = (more = {}) =>
    startApp(platform, { controllers, providers: [PerRequest], ...more });

  describe('stages', () => {
    const passing = (stage) => (_req, _res, next) => {
      pass(stage);
      setTimeout(next, 1);
    };
    const withMiddleware = {
      main: (app) => app.use(passing('main')),
      configure: (consumer) => consumer.apply(passing('middleware')).forRoutes(Stages),
    };
    const before = ['main', 'middleware', 'guard', 'interceptor'];

    it('each see the context and what those before them merged', async () => {
      const app = await start(withMiddleware);
      const processes = [...before, 'pipe', 'handler', 'after'];
      const answers = [A, B, {}].map((own) => ask(app, '/stages', { ...own, ...JSON_TYPE }, '{}'));
      expect(await Promise.all(answers)).toEqual(
        [SEEN_A, SEEN_B, {}].map((own) => ({ ...own, processes })),
      );
    });

    it('include the exception filter', async () => {
      const app = await start(withMiddleware);
      expect(await ask(app, '/stages', { ...A, ...JSON_TYPE }, '{"fail":true}')).toEqual({
        ...SEEN_A,
        processes: [...before, 'pipe', 'handler', 'filter'],
      });
    });

    it("include a handler's Observable", async () => {
      expect(await ask(await start(withMiddleware), '/stages/observable')).toEqual({
        ...SEEN_A,
        processes: [...before, 'observable', 'after'],
      });
    });

    it('include each server-sent event', async () => {
      const { port } = await start();
      const events = async (headers) =>
        (await send(port, { path: '/events', headers })).text.match(/{.*}/g).map(JSON.parse);
      expect(await Promise.all([A, B].map(events))).toEqual(
        [SEEN_A, SEEN_B].map((own) => Array(3).fill({ ...own, processes: ['guard'] })),
      );
    });

    it('include the constructor of a request-scoped provider', async () => {
      expect(await ask(await start(), '/per-request')).toEqual(SEEN_A);
    });

    it.each([
      ['an unknown route', '/missing', undefined],
      ['a body that does not parse', '/stages', '{'],
    ])('include the global filter for %s', async (_, path, body) => {
      const filter = filterThat((context, host) => reply(host, context, 400));
      const app = await start({ main: (nest) => nest.useGlobalFilters(filter) });
      expect(await ask(app, path, { ...A, ...JSON_TYPE }, body)).toEqual({
        ...SEEN_A,
        processes: ['filter'],
      });
    });
  });

  describe('routes', () => {
    const main = (app) =>
      app
        .setGlobalPrefix('api', { exclude: ['health'] })
        .enableVersioning({ type: VersioningType.URI });

    it('are covered with a prefix, an exclusion and versions, and no warning', async () => {
      const logger = complaints();
      const warned = vi.spyOn(process, 'emitWarning');
      const app = await start({ main, logger });
      for (const path of ['/api', '/api/plain', '/health', '/api/v2/versioned']) {
        expect(await ask(app, path), path).toEqual(SEEN_A);
      }
      expect(logger.lines).toEqual([]);
      expect(warned).not.toHaveBeenCalled();
    });

    it.each(['/api/plain', '/health'])(
      'refuse at %s as Nest does, logging no crash',
      async (path) => {
        const logger = complaints();
        const app = await start({ main, logger });
        expect(await ask(app, path, { processes: 'x'.repeat(9000) })).toEqual({
          statusCode: 431,
          message: expect.stringContaining('processes'),
        });
        expect(logger.lines).toEqual([]);
      },
    );

    it('keep the settings that main.ts gives the platform', async () => {
      async function answers(root) {
        const app = await NestFactory.create(root, platform.adapter(), QUIET);
        const instance = app.getHttpAdapter().getInstance();
        instance.set?.('query parser', () => ({ parser: 'own' }));
        instance.set?.('case sensitive routing', true);
        const server = await serve(app);
        return [await ask(server, '/query?a=1'), await ask(server, '/QUERY')];
      }
      const providers = [PerRequest, MetadataContextService];
      expect(await answers(rootModule({ controllers, providers }))).toEqual(
        await answers(moduleOf({ controllers, providers })),
      );
    });

    it('are covered in a testing module', async () => {
      const root = rootModule({ controllers: [Routes], options: { trust: ['tenant-id'] } });
      const testing = await Test.createTestingModule({ imports: [root] }).compile();
      const app = await serve(testing.createNestApplication(platform.adapter(), QUIET));
      expect(await ask(app, '/plain', { ...A, processes: 'p1' })).toEqual(SEEN_A);
    });
  });

  describe('options', () => {
    it("give derive the platform's own request", async () => {
      const derive = (request) => ({ 'ab-variant': request.query.variant });
      expect(await ask(await start({ options: { derive } }), '/plain?variant=neon', {})).toEqual({
        'AB-Variant': ['neon'],
      });
    });

    it.each([
      new RequestRejectedError('No such site.', 404),
      new HttpException('No such site.', 404),
    ])('let derive refuse with a $name, which filters get as an HttpException', async (error) => {
      const derive = () => {
        throw error;
      };
      const filter = {
        catch: (caught, host) => reply(host, { message: caught.message }, caught.getStatus()),
      };
      const app = await start({ options: { derive }, main: (app) => app.useGlobalFilters(filter) });
      expect(await send(app.port)).toMatchObject({
        status: 404,
        text: '{"message":"No such site."}',
      });
    });
  });

  describe('reading', () => {
    it('@Metadata gives the first value or all, after the guards', async () => {
      expect(await ask(await start(), '/parameters', { ...A, processes: 'p1,p2' })).toEqual({
        tenant: 'A',
        first: 'p1',
        all: ['p1', 'p2', 'guard'],
        isAbsent: true,
        none: [],
      });
    });

    it('@Metadata takes pipes', async () => {
      const app = await start();
      expect(await ask(app, '/number', { 'tenant-id': '42' })).toEqual({ tenant: 42 });
      expect(await ask(app, '/number')).toMatchObject({ statusCode: 400 });
    });

    it('@MetadataFromEnvironment looks its key up at each call, and names a missing variable', async () => {
      const logger = complaints();
      const app = await start({ logger });
      expect(await ask(app, '/hint')).toMatchObject({ statusCode: 500 });
      expect(logger.lines.join()).toContain('"HINT"');
      vi.stubEnv('HINT', 'processes');
      expect(await ask(app, '/hint', { processes: 'p1,p2' })).toEqual({
        first: 'p1',
        all: ['p1', 'p2'],
      });
    });

    it("MetadataContextService reads and writes the request's scope", async () => {
      expect(await ask(await start(), '/service')).toEqual(['A', ['p1']]);
    });
  });
});
