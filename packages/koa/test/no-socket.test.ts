import { MetadataContext } from '@ctx/core';
import { metadataContext } from '@ctx/koa';
import { seen, useFields, withConfiguration } from '@ctx/testkit';
import Koa from 'koa';
import { inject } from 'light-my-request';
import { Readable } from 'node:stream';
import serverless from 'serverless-http';
import { beforeEach, describe, expect, it, vi } from 'vitest';

const problems = useFields();

const OPTIONS = { trust: ['tenant-id'], echo: ['tenant-id', 'ab-variant'] };
const headers = () => ({ 'tenant-id': 'A', processes: 'forged' });

const BRIDGES = {
  'light-my-request': (app) => inject(app.callback(), { url: '/', headers: headers() }),
  'serverless-http': (app) =>
    serverless(app)({ httpMethod: 'GET', path: '/', headers: headers() }, {}),
};

describe.each([false, true])('with checkLeaks: %s', (checkLeaks) => {
  beforeEach(() => withConfiguration({ checkLeaks }));

  it.each(Object.keys(BRIDGES))('streams the answer to a request of %s', async (name) => {
    const app = new Koa().use(metadataContext(OPTIONS)).use((ctx) => {
      MetadataContext.mergeContext({ 'ab-variant': 'neon' }, 'REPLACE');
      ctx.type = 'json';
      ctx.body = Readable.from([0]).map(() => JSON.stringify([seen(), ctx.get('processes')]));
    });
    const reply = await BRIDGES[name](app);
    expect(JSON.parse(reply.body)).toEqual([{ 'tenant-id': ['A'], 'AB-Variant': ['neon'] }, '']);
    expect(reply.headers).toMatchObject({ 'tenant-id': 'A', 'ab-variant': 'neon' });
    expect(problems).toEqual([]);
  });

  it.each([
    ['a plain object', () => ({ req: { headers: headers() }, res: {} })],
    ['no response', () => ({ req: { headers: headers() } })],
    ['a mocked app', () => ({ req: { headers: headers() }, res: {}, app: { middleware: [] } })],
    ['app.createContext()', () => new Koa().createContext({ headers: headers() }, {})],
  ])('can be called directly with %s', async (_, make) => {
    const next = vi.fn(async () => seen());
    expect(await metadataContext(OPTIONS)(make(), next)).toEqual({ 'tenant-id': ['A'] });
  });
});
