import { withMetadataContext } from '@ctx/axios';
import { configure, MetadataContext } from '@ctx/core';
import { MetadataContextModule } from '@ctx/nest';
import { seen, send, withConfiguration } from '@ctx/testkit';
import { Controller, Get } from '@nestjs/common';
import { ConfigModule, ConfigService } from '@nestjs/config';
import { NestFactory } from '@nestjs/core';
import axios from 'axios';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { A, complaints, moduleOf, PLATFORMS, QUIET, SEEN_A, serve, startApp } from './nest-app.js';

@Controller()
class Routes {
  @Get()
  get() {
    return seen();
  }

  @Get('misspelt')
  misspelt() {
    MetadataContext.mergeContext({ tenantId: 'B' }, 'REPLACE');
  }
}

describe.each(PLATFORMS)('a likely mistake on $name', (platform) => {
  async function start(options?) {
    withConfiguration({ fields: ['tenant-id'] });
    const logger = complaints();
    const warned = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    return {
      logger,
      warned,
      ...(await startApp(platform, { controllers: [Routes], logger, options })),
    };
  }

  it("goes to Nest's logger, once", async () => {
    const { port, logger, warned } = await start({ trust: ['tenant_id'] });
    for (const path of ['/misspelt', '/misspelt']) await send(port, { path });
    expect(logger.lines).toEqual([
      expect.stringMatching(/CTX_UNKNOWN_FIELD.*trust.*"tenant_id".*"tenant-id"/),
      expect.stringMatching(/CTX_UNKNOWN_FIELD.*"tenantId".*"tenant-id"/),
    ]);
    expect(warned).not.toHaveBeenCalled();
  });

  it("goes to the app's onProblem, if it has one", async () => {
    const onProblem = vi.fn();
    withConfiguration({ onProblem });
    const { port, logger } = await start();
    await send(port, { path: '/misspelt' });
    expect([onProblem.mock.calls.length, logger.lines]).toEqual([1, []]);
  });

  it('is a process warning again once the app has closed', async () => {
    const { app, logger, warned } = await start();
    await app.close();
    MetadataContext.run({ [platform.name === 'Express' ? 'tenat-id' : 'tenan-id']: 'B' }, seen);
    expect([warned.mock.calls.length, logger.lines]).toEqual([1, []]);
  });
});

describe('@nestjs/config with validate', () => {
  async function arrived(validate, context = MetadataContextModule.forRoot()) {
    const folder = mkdtempSync(join(tmpdir(), 'ctx-config-'));
    const envFilePath = join(folder, '.env');
    writeFileSync(
      envFilePath,
      'SHOP_PORT=3000\nMETADATA_FIELDS=tenant-id\nMETADATA_DESTINATIONS=orders\n',
    );
    onTestFinished(() => rmSync(folder, { recursive: true }));
    for (const name of ['SHOP_PORT', 'METADATA_FIELDS', 'METADATA_DESTINATIONS'])
      vi.stubEnv(name, undefined);
    // The fields of an earlier test must not be remembered.
    withConfiguration({});

    const imports = [context, ConfigModule.forRoot({ envFilePath, validate, isGlobal: true })];
    const root = moduleOf({ imports, controllers: [Routes] });
    const { port } = await serve(await NestFactory.create(root, PLATFORMS[0].adapter(), QUIET));
    return JSON.parse((await send(port, { headers: A })).text);
  }
  const known = ({ SHOP_PORT }) => ({ SHOP_PORT: Number(SHOP_PORT) });

  it('drops the variables that the function does not give back', async () => {
    expect(await arrived(known)).toEqual({});
  });

  it('passes them on when it does', async () => {
    expect(await arrived((variables) => ({ ...variables, ...known(variables) }))).toEqual(SEEN_A);
  });

  it('can give them to configure() when its schema makes lists of them', async () => {
    const context = MetadataContextModule.forRootAsync({
      inject: [ConfigService],
      useFactory(config) {
        const undo = configure({
          fields: config.get('METADATA_FIELDS'),
          destinations: config.get('METADATA_DESTINATIONS'),
        });
        onTestFinished(() => undo.close());
        return {};
      },
    });
    const validate = ({ METADATA_FIELDS, METADATA_DESTINATIONS }) => ({
      METADATA_FIELDS: METADATA_FIELDS.split(','),
      METADATA_DESTINATIONS: METADATA_DESTINATIONS.split(','),
    });
    expect(await arrived(validate, context)).toEqual(SEEN_A);
    const http = withMetadataContext(
      axios.create({ adapter: async ({ headers }) => ({ data: headers['tenant-id'] }) }),
    );
    const sentTo = async (host) => (await MetadataContext.run(A, http, `http://${host}/`)).data;
    expect([await sentTo('orders'), await sentTo('other')]).toEqual(['A', undefined]);
  });
});
