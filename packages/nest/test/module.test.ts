import { ConfigurationError } from '@ctx/core';
import { Metadata, MetadataContextModule, MetadataContextService } from '@ctx/nest';
import { seen, send, useFields, withConfiguration } from '@ctx/testkit';
import { Controller, Get } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import {
  A,
  B,
  moduleOf,
  PLATFORMS,
  QUIET,
  rootModule,
  SEEN_A,
  SEEN_B,
  serve,
  startContext,
} from './nest-app.js';

describe('MetadataContextModule', () => {
  useFields();

  it.each(PLATFORMS)('takes its options from other providers on $name', async (platform) => {
    @Controller()
    class Routes {
      @Get()
      get() {
        return seen();
      }
    }
    const providers = [{ provide: 'trusted', useValue: ['tenant-id'] }];
    const context = MetadataContextModule.forRootAsync({
      imports: [moduleOf({ providers, exports: ['trusted'] })],
      inject: ['trusted'],
      useFactory: (trust) => sleep(5, { trust }),
    });
    const root = moduleOf({ imports: [context], controllers: [Routes] });
    const { port } = await serve(await NestFactory.create(root, platform.adapter(), QUIET));
    const { text } = await send(port, { headers: { ...A, processes: 'p1' } });
    expect(JSON.parse(text)).toEqual(SEEN_A);
  });

  it.each([
    [{ destination: [] }, /"destination".*destinations, existing/],
    [{ gateways: { existing: 'KEEP' } }, /"existing" is not an option of gateways/],
    [{ gateways: { trust: 'yes' } }, /trust must be/],
    [{ existing: 'keep' }, /existing/],
    [null, /must be an object/],
  ])('refuses %j at start-up, also in an app without a server', async (options, message) => {
    await expect(startContext(rootModule({ options }))).rejects.toThrow(message);
    const imports = [MetadataContextModule.forRootAsync({ useFactory: () => options })];
    await expect(startContext(moduleOf({ imports }))).rejects.toThrow(message);
  });

  it('refuses forRootAsync without a factory, or with options beside it', () => {
    expect(() => MetadataContextModule.forRootAsync({})).toThrow(/needs useFactory/);
    const misplaced = { useFactory: () => ({}), trust: false };
    expect(() => MetadataContextModule.forRootAsync(misplaced)).toThrow(/"trust"/);
  });

  it('refuses two set-ups in one app, of which one would be ignored', async () => {
    const root = rootModule({ imports: [rootModule({ options: { trust: false } })] });
    await expect(startContext(root)).rejects.toThrow(/set up twice/);
  });

  it('refuses a plain import without forRoot(), and allows one beside it', async () => {
    const feature = moduleOf({ imports: [MetadataContextModule] });
    await expect(startContext(feature)).rejects.toThrow(/forRoot\(\)/);
    await expect(startContext(rootModule({ imports: [feature] }))).resolves.toBeDefined();
  });

  it('offers its service to every module', async () => {
    withConfiguration({ properties: { HINT: 'tenant-id' } });
    const providers = [{ provide: 'own', inject: [MetadataContextService], useFactory: (s) => s }];
    const service = (await startContext(rootModule({ imports: [moduleOf({ providers })] }))).get(
      'own',
    );
    service.run(A, () => {
      expect(service.detachedCurrent()).toEqual(SEEN_A);
      service.createContext(B);
      expect(service.current().toJSON()).toEqual(SEEN_B);
      expect(service.valuesByKeyFromEnvironment('HINT')).toEqual(['B']);
    });
  });

  it('has a @Metadata that refuses a missing key or an unknown option', () => {
    expect(() => Metadata()).toThrow(ConfigurationError);
    expect(() => Metadata('tenant-id', { every: true })).toThrow(/"every"/);
  });
});
