import { Metadata } from '@ctx/nest';
import { seen, send, useFields } from '@ctx/testkit';
import { ApolloDriver } from '@nestjs/apollo';
import { UseGuards } from '@nestjs/common';
import { GraphQLModule, Query, ResolveField, Resolver } from '@nestjs/graphql';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { A, B, PLATFORMS, SEEN_A, SEEN_B, startApp } from './nest-app.js';
import { guard } from './stages.js';

const typeDefs = 'type Order { tenant: String, seen: String } type Query { order: Order }';

@Resolver('Order')
class Orders {
  @Query('order')
  @UseGuards(guard)
  order(@Metadata('tenant-id') tenant) {
    return { tenant };
  }

  @ResolveField('seen')
  async seen() {
    await sleep(1);
    return JSON.stringify(seen());
  }
}

describe.each(PLATFORMS)('GraphQL on $name', (platform) => {
  useFields();

  it("gives resolvers and field resolvers their request's context", async () => {
    const imports = [GraphQLModule.forRoot({ driver: ApolloDriver, typeDefs, playground: false })];
    const { port } = await startApp(platform, { imports, providers: [Orders] });
    async function ask(own) {
      const headers = { ...own, 'content-type': 'application/json' };
      const body = JSON.stringify({ query: '{ order { tenant seen } }' });
      const { order } = JSON.parse(
        (await send(port, { path: '/graphql', headers, body })).text,
      ).data;
      return [order.tenant, JSON.parse(order.seen)];
    }
    expect(await Promise.all([A, B, {}].map(ask))).toEqual([
      ['A', { ...SEEN_A, processes: ['guard'] }],
      ['B', { ...SEEN_B, processes: ['guard'] }],
      [null, { processes: ['guard'] }],
    ]);
  });
});
