import { withMetadataContext } from '@ctx/axios';
import { MetadataContext } from '@ctx/core';
import { MetadataContextModule } from '@ctx/nest';
import { describeOutbound, listen, seen, startRecorder, useFields } from '@ctx/testkit';
import { HttpModule, HttpService } from '@nestjs/axios';
import { Scope } from '@nestjs/common';
import { LazyModuleLoader } from '@nestjs/core';
import { once } from 'node:events';
import { Agent, createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { catchError, defer, finalize, firstValueFrom, map, of, tap } from 'rxjs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { A, B, merge, moduleOf, rootModule, SEEN_A, SEEN_B, startContext } from './nest-app.js';

// The copy that @nestjs/axios loads: axios has one for ESM and one for CommonJS.
const defaultAxios = new HttpService().axiosRef;

const start = (http, options?) => startContext(rootModule({ options, imports: [http] }));
const serviceOf = async (http, options?) => (await start(http, options)).get(HttpService);
const getAs = (input, http, url) => MetadataContext.run(input, () => firstValueFrom(http.get(url)));

for (const [name, http] of [
  ['HttpModule', () => HttpModule],
  ['HttpModule.register', () => HttpModule.register({})],
]) {
  describeOutbound({
    name: `HttpService of ${name}`,
    skip: { required: "The module's required is for what comes in." },
    async create(options) {
      const service = await serviceOf(http(), options);
      return (url, { headers, body } = {}) =>
        firstValueFrom(
          service.request({ url, headers, data: body, method: body ? 'post' : 'get' }),
        );
    },
  });
}

describe('HttpService', () => {
  useFields();
  const registerAsync = (more?) =>
    HttpModule.registerAsync({ useFactory: async () => ({}), ...more });

  it.each([
    ['registerAsync', () => serviceOf(registerAsync())],
    ['a nested module', () => serviceOf(moduleOf({ imports: [HttpModule.register({})] }))],
    [
      'request scope',
      async () => {
        const extraProviders = [{ provide: 'own', scope: Scope.REQUEST, useFactory: () => 1 }];
        const app = await start(registerAsync({ inject: ['own'], extraProviders }));
        return app.resolve(HttpService, undefined, { strict: false });
      },
    ],
    [
      'a lazy module',
      async () => {
        const app = await startContext(rootModule());
        const lazy = moduleOf({
          imports: [HttpModule.register({})],
          providers: [{ provide: 'http', inject: [HttpService], useFactory: (http) => http }],
        });
        return (await app.get(LazyModuleLoader).load(() => lazy)).get('http');
      },
    ],
  ])('sends the context when it comes from %s', async (_, make) => {
    const [server, http] = await Promise.all([startRecorder(), make()]);
    await getAs(A, http, server.url);
    expect(server.fields()).toEqual([SEEN_A]);
  });

  it.each(['at the start', 'by a lazy module'])(
    'sends the context from a second copy of its package, provided %s',
    async (when) => {
      class Copy {
        instance = defaultAxios.create();
        get axiosRef() {
          return this.instance;
        }
        get(url) {
          return this.makeObservable(this.instance.get, url);
        }
        makeObservable(method, url) {
          return defer(() => method(url));
        }
      }
      const library = moduleOf({ providers: [Copy] });
      const isLazy = when.includes('lazy');
      const app = await startContext(rootModule({ imports: isLazy ? [] : [library] }));
      const owner = isLazy ? await app.get(LazyModuleLoader).load(() => library) : app;
      const server = await startRecorder();
      await getAs(A, owner.get(Copy), server.url);
      expect(server.fields()).toEqual([SEEN_A]);
    },
  );

  it('sends the context with every method, and through axiosRef', async () => {
    const [server, http] = await Promise.all([startRecorder(), serviceOf(HttpModule)]);
    const methods = ['get', 'delete', 'head', 'post', 'put', 'patch', 'postForm'];
    await MetadataContext.run(A, async () => {
      await http.axiosRef(server.url);
      await http.axiosRef.create().get(server.url);
      for (const method of methods) await firstValueFrom(http[method](server.url, {}));
    });
    expect(server.fields()).toEqual(Array(methods.length + 2).fill(SEEN_A));
  });

  describe('beside the default axios instance', () => {
    it('leaves that instance, and those made from it, without the context', async () => {
      const [server, http] = await Promise.all([startRecorder(), serviceOf(HttpModule)]);
      await getAs(A, http, server.url);
      await MetadataContext.run(A, () => defaultAxios.get(server.url));
      await MetadataContext.run(A, () => defaultAxios.create().get(server.url));
      expect(server.fields()).toEqual([SEEN_A, {}, {}]);
    });

    it('still shares its defaults and interceptors, also those added later', async () => {
      const [server, http] = await Promise.all([startRecorder(), serviceOf(HttpModule)]);
      const marking = (name) => (config) => ({ ...config, headers: config.headers.set(name, '1') });
      http.axiosRef.interceptors.request.use(marking('x-through-service'));
      defaultAxios.interceptors.request.use(marking('x-through-default'));
      defaultAxios.defaults.baseURL = server.url;
      onTestFinished(() => {
        defaultAxios.interceptors.request.clear();
        delete defaultAxios.defaults.baseURL;
      });
      await getAs(A, http, '/');
      await defaultAxios.get('/');
      const marks = { 'x-through-service': '1', 'x-through-default': '1' };
      expect(server.requests).toMatchObject([{ headers: { ...marks, ...A } }, { headers: marks }]);
    });
  });

  describe('as a cold Observable', () => {
    it('sends the context of the call, whoever subscribes and how often', async () => {
      const [server, http] = await Promise.all([startRecorder(), serviceOf(HttpModule)]);
      const ofA = MetadataContext.run(A, () => http.get(server.url));
      const ofNobody = http.get(server.url);
      await MetadataContext.run(B, () => firstValueFrom(ofA));
      await firstValueFrom(ofA);
      await MetadataContext.run(B, () => firstValueFrom(ofNobody));
      expect(server.fields()).toEqual([SEEN_A, SEEN_A, {}]);
    });

    it.each([200, 500])("answers %i in the subscriber's own scope", async (status) => {
      const [server, http] = await Promise.all([startRecorder(), serviceOf(HttpModule)]);
      const ofA = MetadataContext.run(A, () => http.get(`${server.url}?status=${status}`));
      const note = () => merge('answered');
      await MetadataContext.run(B, async () => {
        await firstValueFrom(
          ofA.pipe(
            catchError(() => of(null)),
            map(note),
          ),
        );
        expect(seen()).toEqual({ ...SEEN_B, processes: ['answered'] });
      });
    });

    it("runs each callback and event in its caller's context, on a connection that another opened", async () => {
      const httpAgent = new Agent({ keepAlive: true, maxSockets: 1 });
      onTestFinished(() => httpAgent.destroy());
      const server = createServer((req, res) => {
        req
          .resume()
          .on('end', () => res.write('first', () => setTimeout(() => res.end('last'), 5)));
      });
      const { port, close } = await listen(server);
      onTestFinished(close);
      const http = await serviceOf(HttpModule.register({ httpAgent }));
      async function call() {
        const heard = {};
        const note = (name) => () => void (heard[name] ??= new Set()).add(seen()['tenant-id']?.[0]);
        const config = {
          responseType: 'stream',
          onUploadProgress: note('upload'),
          onDownloadProgress: note('download'),
          validateStatus: () => !note('status')(),
        };
        const answer = http.post(`http://127.0.0.1:${port}`, 'body', config);
        const { data } = await firstValueFrom(
          answer.pipe(tap(note('next')), finalize(note('end'))),
        );
        await once(data.on('data', note('data')).on('close', note('close')), 'close');
        return heard;
      }
      const names = ['upload', 'download', 'status', 'next', 'end', 'data', 'close'];
      const all = (tenant) => Object.fromEntries(names.map((name) => [name, new Set([tenant])]));
      expect(await Promise.all([A, B].map((own) => MetadataContext.run(own, call)))).toEqual([
        all('A'),
        all('B'),
      ]);
    });

    it('is cancelled by unsubscribing', async () => {
      const http = await serviceOf(HttpModule);
      const adapter = vi.fn(() => new Promise(() => {}));
      const subscription = http.get('http://127.0.0.1', { adapter }).subscribe();
      await vi.waitFor(() => expect(adapter).toHaveBeenCalled(), 10_000);
      subscription.unsubscribe();
      expect(adapter.mock.calls[0][0].cancelToken.reason).toBeDefined();
    });
  });

  describe('and its options', () => {
    const slowly = (options, providers) =>
      moduleOf({
        imports: [
          HttpModule.register({}),
          MetadataContextModule.forRootAsync({ useFactory: () => sleep(20, options) }),
        ],
        providers,
      });
    const early = (use) => [{ provide: 'early', inject: [HttpService], useFactory: use }];

    it('apply to an axiosRef that was taken before async options were known', async () => {
      const [server, other] = await Promise.all([startRecorder(), startRecorder()]);
      const providers = early((http) => ({ axios: http.axiosRef }));
      const app = await startContext(slowly({ destinations: [server.url] }, providers));
      for (const { url } of [server, other])
        await MetadataContext.run(A, app.get('early').axios, url);
      expect([server.fields(), other.fields()]).toEqual([[SEEN_A], [{}]]);
    });

    it('give way to those that the app sets on one axiosRef', async () => {
      const server = await startRecorder();
      const providers = early((http) => !!withMetadataContext(http.axiosRef, { destinations: [] }));
      const app = await startContext(slowly({}, providers));
      await getAs(A, app.get(HttpService), server.url);
      expect(server.fields()).toEqual([{}]);
    });

    it('are those of its own app, where a process has two', async () => {
      const server = await startRecorder();
      const strict = await serviceOf(HttpModule, { destinations: [] });
      const open = await serviceOf(HttpModule);
      await getAs(A, strict, server.url);
      await getAs(B, open, server.url);
      expect(server.fields()).toEqual([{}, SEEN_B]);
    });

    it('end with the app, so that a later one without the module sends nothing', async () => {
      const server = await startRecorder();
      await (await start(HttpModule)).close();
      const app = await startContext(moduleOf({ imports: [HttpModule] }));
      await getAs(A, app.get(HttpService), server.url);
      expect(server.fields()).toEqual([{}]);
      expect(app.get(HttpService).axiosRef).toBe(defaultAxios);
    });
  });
});
