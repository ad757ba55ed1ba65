import { MetadataContext } from '@ctx/core';
import { seen, useFields } from '@ctx/testkit';
import { UseGuards } from '@nestjs/common';
import { ExternalContextCreator } from '@nestjs/core';
import { AsyncResource } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { A, B, merge, rootModule, SEEN_A, startContext } from './nest-app.js';

class Orders {
  @UseGuards({ canActivate: (context) => (merge(context.getArgByIndex(0)), true) })
  async handle() {
    await sleep(1);
    return seen();
  }
}

async function handlerOf(type, options?) {
  const app = await startContext(rootModule({ providers: [Orders], options }));
  const orders = app.get(Orders);
  const defaults = Array(5).fill(undefined);
  return app.get(ExternalContextCreator).create(orders, orders.handle, 'handle', ...defaults, type);
}

describe('a handler that another module runs', () => {
  useFields();

  it.each(['rmq', 'graphql', undefined])('has a scope for each call, as type %s', async (type) => {
    const handle = await handlerOf(type);
    expect(await Promise.all([handle('one'), handle('two')])).toEqual([
      { processes: ['one'] },
      { processes: ['two'] },
    ]);
  });

  it("starts with its caller's context, and shares no merge with the caller's other calls", async () => {
    const handle = await handlerOf('rmq');
    expect(await MetadataContext.run(A, () => Promise.all([handle('one'), handle('two')]))).toEqual(
      ['one', 'two'].map((mark) => ({ ...SEEN_A, processes: [mark] })),
    );
  });

  it('gets nothing of the scope in which the app was made', async () => {
    const deliver = await MetadataContext.run(B, async () =>
      AsyncResource.bind(await handlerOf('rmq')),
    );
    expect(await deliver('one')).toEqual({ processes: ['one'] });
  });

  it("merges into its operation's scope, if it is a resolver", async () => {
    const handle = await handlerOf('graphql');
    const after = await MetadataContext.run(A, () => handle('one').then(seen));
    expect(after).toEqual({ ...SEEN_A, processes: ['one'] });
  });

  it.each(['rmq', undefined])('is not held to required, as type %s', async (type) => {
    const handle = await handlerOf(type, { required: ['tenant-id'] });
    expect(await handle('one')).toEqual({ processes: ['one'] });
  });
});
