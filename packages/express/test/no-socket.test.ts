import codegenie from '@codegenie/serverless-express';
import { MetadataContext } from '@ctx/core';
import { metadataContext } from '@ctx/express';
import { seen, useFields, withConfiguration } from '@ctx/testkit';
import { inject } from 'light-my-request';
import { createMocks } from 'node-mocks-http';
import { EventEmitter, once } from 'node:events';
import serverless from 'serverless-http';
import supertest from 'supertest';
import { beforeEach, describe, expect, it, vi } from 'vitest';
import { freshExpress } from './fresh-express.js';

const problems = useFields();

const OPTIONS = { trust: ['tenant-id'], echo: ['tenant-id', 'ab-variant'] };
const HEADERS = { 'tenant-id': 'A', processes: 'forged', 'content-type': 'application/json' };
const BODY = '{"n":1}';

const event = () => ({
  httpMethod: 'POST',
  path: '/',
  headers: { ...HEADERS },
  multiValueHeaders: Object.fromEntries(
    Object.entries(HEADERS).map(([name, one]) => [name, [one]]),
  ),
  body: BODY,
  requestContext: { stage: 'test', identity: {} },
});

function fromLambda({ body, headers, multiValueHeaders }) {
  const lists = Object.entries(multiValueHeaders ?? {}).map(([name, list]) => [name, list.join()]);
  return [body, { ...headers, ...Object.fromEntries(lists) }];
}

/** Each gives the body and the headers of the answer. */
const BRIDGES = {
  async supertest(app) {
    const { text, headers } = await supertest(app).post('/').set(HEADERS).send(BODY);
    return [text, headers];
  },
  async 'light-my-request'(app) {
    const { body, headers } = await inject(app, {
      method: 'POST',
      url: '/',
      headers: HEADERS,
      body: BODY,
    });
    return [body, headers];
  },
  'serverless-http': async (app) => fromLambda(await serverless(app)(event(), {})),
  '@codegenie/serverless-express': async (app) => fromLambda(await codegenie({ app })(event(), {})),
  async 'node-mocks-http'(app) {
    const { req, res } = createMocks(
      { method: 'POST', url: '/', headers: HEADERS, body: JSON.parse(BODY) },
      { eventEmitter: EventEmitter },
    );
    const ended = once(res, 'end');
    app(req, res);
    await ended;
    return [res._getData(), res.getHeaders()];
  },
};

describe.each([false, true])('with checkLeaks: %s', (checkLeaks) => {
  beforeEach(() => withConfiguration({ checkLeaks }));

  it.each(Object.keys(BRIDGES))('serves a request of %s', async (name) => {
    // light-my-request changes the prototypes of the Express that it is given.
    const app = freshExpress()().use(metadataContext(OPTIONS));
    app.post('/', async (req, res) => {
      await Promise.resolve();
      MetadataContext.mergeContext({ 'ab-variant': 'grün' }, 'REPLACE');
      res.json([seen(), req.headers.processes ?? 'removed']);
    });
    const [body, headers] = await BRIDGES[name](app);
    expect(JSON.parse(body)).toEqual([{ 'tenant-id': ['A'], 'AB-Variant': ['grün'] }, 'removed']);
    expect(headers).toMatchObject({ 'tenant-id': 'A', 'ab-variant': 'gr\xfcn' });
    expect(problems).toEqual([]);
  });

  it.each([
    ['node-mocks-http', () => createMocks({ headers: HEADERS })],
    ['plain objects', () => ({ req: { headers: { ...HEADERS } }, res: {} })],
    ['no response', () => ({ req: { headers: { 'Tenant-Id': 'A', Processes: 'forged' } } })],
    [
      'a mocked app',
      () => ({ req: { headers: { ...HEADERS }, app: vi.fn() }, res: { socket: null } }),
    ],
  ])('can be called directly with %s', (_, make) => {
    const { req, res } = make();
    const next = vi.fn(() => (req.emit?.('data'), res?.emit?.('finish'), seen()));
    metadataContext(OPTIONS)(req, res, next);
    expect(next).toHaveBeenCalledExactlyOnceWith();
    expect(next).toHaveReturnedWith({ 'tenant-id': ['A'] });
  });

  it('gives a request without headers an empty context', () => {
    const next = vi.fn(seen);
    metadataContext(OPTIONS)({}, {}, next);
    expect(next).toHaveBeenCalledExactlyOnceWith();
    expect(next).toHaveReturnedWith({});
  });

  it("leaves a double's spies as spies", () => {
    const res = { writeHead: vi.fn(), setHeader: vi.fn(), write: vi.fn(), end: vi.fn() };
    metadataContext(OPTIONS)({ headers: { ...HEADERS } }, res, () => {
      res.writeHead(201);
      res.end('made');
    });
    expect(res.writeHead).toHaveBeenCalledExactlyOnceWith(201);
    expect(res.end).toHaveBeenCalledExactlyOnceWith('made');
    expect(res.setHeader).toHaveBeenCalledWith('tenant-id', 'A');
  });
});
