import { MetadataContext } from '@ctx/core';
import { metadataContext } from '@ctx/express';
import { withMetadataContext as fetchWithContext } from '@ctx/fetch';
import { withMetadataContext as serverWithContext } from '@ctx/ws';
import { createTRPCClient, httpBatchLink, httpLink } from '@trpc/client';
import { initTRPC } from '@trpc/server';
import { createExpressMiddleware } from '@trpc/server/adapters/express';
import express from 'express';
import { buildSchema, execute } from 'graphql';
import { createClient } from 'graphql-ws';
import { useServer } from 'graphql-ws/use/ws';
import { once } from 'node:events';
import { WebSocket, WebSocketServer } from 'ws';
import { tenant, work } from './tenant.js';

export const rpc = [
  {
    name: '@trpc/client',
    use: 'One client with `httpBatchLink` for all requests',
    plain: 'wrong',
    fix: '`httpLink` in its place',
    async mount({ app, fixed, listen }) {
      const trpc = initTRPC.create();
      const router = trpc.router({ tenant: trpc.procedure.query(() => tenant()) });
      const service = express().use(metadataContext(), createExpressMiddleware({ router }));
      const options = { url: await listen(service), fetch: fetchWithContext(fetch) };
      const client = createTRPCClient({ links: [(fixed ? httpLink : httpBatchLink)(options)] });
      app.get('/', async (_req, res) => res.json(await client.tenant.query()));
    },
  },
  {
    name: 'graphql-ws',
    use: '`mergeContext` in `onConnect`',
    plain: 'none',
    fix: '[`resume` around each operation](#graphql-ws)',
    async mount({ app, fixed, atEnd }) {
      const server = new WebSocketServer({ host: '127.0.0.1', port: 0 });
      await once(serverWithContext(server, { trust: false }), 'listening');
      const merging = {
        onConnect({ connectionParams }) {
          MetadataContext.mergeContext({ 'tenant-id': connectionParams.token }, 'REPLACE');
        },
      };
      const resuming = {
        onConnect({ connectionParams, extra }) {
          extra.metadata = { 'tenant-id': connectionParams.token };
        },
        context: ({ extra }) => extra,
        execute: (args) => MetadataContext.resume(args.contextValue.metadata, () => execute(args)),
      };
      const schema = buildSchema('type Query { tenant: String }');
      const roots = { query: { tenant: work } };
      const service = useServer({ schema, roots, ...(fixed ? resuming : merging) }, server);
      atEnd(() => service.dispose());

      // The route stands for a browser, which can send its token only in `connectionParams`.
      app.get('/', async (req, res) => {
        const client = createClient({
          url: `ws://127.0.0.1:${server.address().port}`,
          webSocketImpl: WebSocket,
          connectionParams: { token: req.get('tenant-id') },
        });
        const { value } = await client.iterate({ query: '{ tenant }' }).next();
        await client.dispose();
        res.json(value.data.tenant);
      });
    },
  },
];
