import { MetadataContext } from '@ctx/core';
import { metadataContext } from '@ctx/fastify';
import { seen, useFields, withConfiguration } from '@ctx/testkit';
import Fastify from 'fastify';
import serverless from 'serverless-http';
import { describe, expect, it } from 'vitest';

const problems = useFields();

const headers = () => ({ 'tenant-id': 'A', processes: 'forged' });

const BRIDGES = {
  'light-my-request': (app) => app.inject({ url: '/', headers: headers() }),
  'serverless-http': (app) =>
    serverless(app)({ httpMethod: 'GET', path: '/', headers: headers() }, {}),
};

describe.each([false, true])('with checkLeaks: %s', (checkLeaks) => {
  it.each(Object.keys(BRIDGES))('serves a request of %s', async (name) => {
    withConfiguration({ checkLeaks });
    const app = Fastify();
    await app.register(metadataContext, {
      trust: ['tenant-id'],
      echo: ['tenant-id', 'ab-variant'],
    });
    app.get('/', async (request) => {
      MetadataContext.mergeContext({ 'ab-variant': 'grün' }, 'REPLACE');
      return [seen(), request.headers.processes ?? 'removed'];
    });
    const reply = await BRIDGES[name](app);
    expect(JSON.parse(reply.body)).toEqual([
      { 'tenant-id': ['A'], 'AB-Variant': ['grün'] },
      'removed',
    ]);
    expect(reply.headers).toMatchObject({ 'tenant-id': 'A', 'ab-variant': 'gr\xfcn' });
    expect(problems).toEqual([]);
  });
});
