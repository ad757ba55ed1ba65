import { MetadataContext } from '@ctx/core';
import { seen, send, sharedQueue, useFields } from '@ctx/testkit';
import { Controller, Get, UseGuards } from '@nestjs/common';
import { describe, expect, it } from 'vitest';
import { A, pass, PLATFORMS, startApp } from './nest-app.js';

useFields();

@Controller()
class Routes {
  @Get('page')
  @UseGuards({ canActivate: () => Boolean(pass('guard')) })
  page() {
    return seen();
  }
}

describe.each(PLATFORMS)("a module's middleware on $name", (platform) => {
  async function ask(first) {
    const connection = sharedQueue();
    const hop = (name) => (_req, _res, next) => (pass(name), connection(next));
    const { port } = await startApp(platform, {
      controllers: [Routes],
      configure: (consumer) => consumer.apply(first, hop('one'), hop('two')).forRoutes(Routes),
    });
    return JSON.parse((await send(port, { path: '/page', headers: A })).text);
  }

  it('keeps its request past a shared connection', async () => {
    expect(await ask((_req, _res, next) => next())).toEqual({
      'tenant-id': ['A'],
      processes: ['one', 'two', 'guard'],
    });
  });

  it('keeps a run around next', async () => {
    expect(
      await ask((_req, _res, next) => MetadataContext.run({ 'tenant-id': 'U' }, next)),
    ).toEqual({
      'tenant-id': ['U'],
      processes: ['one', 'two', 'guard'],
    });
  });
});
