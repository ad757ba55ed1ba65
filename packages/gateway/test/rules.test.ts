import { MetadataContext } from '@ctx/core';
import { httpInbound } from '@ctx/core/adapter';
import { metadataContext as forExpress } from '@ctx/express';
import { metadataContext as forFastify } from '@ctx/fastify';
import { deriveFrom } from '@ctx/gateway';
import { metadataContext as forKoa } from '@ctx/koa';
import { listen, seen, send, sendHttp2, useFields, withConfiguration } from '@ctx/testkit';
import express from 'express';
import fastify from 'fastify';
import Koa from 'koa';
import { createServer } from 'node:http';
import { createServer as createHttp2Server } from 'node:http2';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { describe, expect, it, onTestFinished, vi } from 'vitest';

useFields();

const field = 'tenant-id';
const answer = () => JSON.stringify(seen());
const plain = (options) => {
  const inbound = httpInbound(options);
  return (req, res) =>
    inbound.handle(req, req, res, (error) => {
      res.statusCode = error?.status ?? 200;
      res.end(error?.message ?? answer());
    });
};
const servers = {
  'node:http': (options) => createServer(plain(options)),
  'Express, mounted on a path': (options) =>
    createServer(express().use('/t', forExpress(options), (_, res) => res.end(answer()))),
  Koa: (options) =>
    createServer(
      new Koa()
        .use(forKoa(options))
        .use((ctx) => (ctx.body = answer()))
        .callback(),
    ),
  async Fastify(options) {
    const app = fastify();
    await app.register(forFastify, options);
    await app.get('/*', answer).ready();
    return app.server;
  },
};
const RULES = [
  { field, from: 'host', pattern: '*.shop.example' },
  { field: 'processes', from: 'path', pattern: '/t/*' },
  { field: 'ab-variant', from: 'query', name: 'v' },
  { field: 'ab-variant', from: 'cookie', name: 'v' },
];
const EXPECTED = { 'tenant-id': ['acme'], processes: ['東京'], 'AB-Variant': ['neon'] };
const PATH = `/t/${encodeURIComponent('東京')}/x`;

async function start(create) {
  const { port, close } = await listen(await create({ trust: false, derive: deriveFrom(RULES) }));
  onTestFinished(close);
  return port;
}

describe.each(Object.entries(servers))('as the derive option on %s', (_, create) => {
  it('reads host, path, query and cookie, and not what the caller claims', async () => {
    const port = await start(create);
    const headers = {
      host: 'ACME.shop.example.:8080',
      'x-forwarded-host': 'other.shop.example',
      'tenant-id': 'other',
      cookie: 'a=1; v=neon',
    };
    expect(JSON.parse((await send(port, { path: PATH, headers })).text)).toEqual(EXPECTED);
    expect((await send(port, { path: `${PATH}?v=q`, headers })).text).toContain('["q"]');
  });

  it.each(['v=1&v=2', 'v=a,b'])('serves ?%s without that optional field', async (query) => {
    const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    const port = await start(create);
    for (const _ of [1, 2]) {
      const { text } = await send(port, { path: `/t/a?${query}`, headers: { cookie: 'v=later' } });
      expect(JSON.parse(text)).toEqual({ processes: ['a'] });
    }
    expect(warn.mock.calls).toEqual([[expect.stringMatching(/"ab-variant".*left out/)]]);
  });

  it.each([
    ['two Host headers', '/t/a', 'Host: b.shop.example\r\n'],
    ['a target for another host', 'http://b.shop.example/t/a', ''],
    ['a path that climbs', '/t/a/%2e%2e/b', ''],
  ])('answers 400 for %s', async (_, target, more) => {
    const socket = connect(await start(create), '127.0.0.1');
    socket.write(
      `GET ${target} HTTP/1.1\r\nHost: a.shop.example\r\n${more}Connection: close\r\n\r\n`,
    );
    expect(await text(socket)).toMatch(/^HTTP\/1.1 400/);
  });
});

it('reads the authority of HTTP/2', async () => {
  const port = await start((options) => createHttp2Server(plain(options)));
  const headers = { ':authority': 'acme.shop.example', cookie: ['a=1', 'v=neon'] };
  expect(JSON.parse((await sendHttp2()(port, { path: PATH, headers })).text)).toEqual(EXPECTED);
});

function valueOf(rules, url, headers = {}) {
  const derive = deriveFrom([rules].flat().map((rule) => ({ field, ...rule })));
  const request = new Request(new URL(url, 'http://a.test'), { headers });
  return MetadataContext.run(derive(request), () => MetadataContext.current().firstValue(field));
}

describe('a rule', () => {
  const t = { from: 'query', name: 't' };

  it.each([
    ['http://acme.shop.example', 'acme'],
    ['http://a.b.shop.example', undefined],
    ['http://acme.shop.example.evil.test', undefined],
    ['http://acme.shopXexample', undefined],
    ['http://shop.example', undefined],
  ])('matches the whole host: %s', (url, value) => {
    expect(valueOf({ from: 'host', pattern: '*.Shop.example' }, url)).toBe(value);
  });

  it('maps a key however its accents are composed', () => {
    expect(valueOf({ ...t, map: { 'gru\u0308n': 'green' } }, '/?t=gr%C3%BCn')).toBe('green');
  });

  it('maps a host however its name is spelt', () => {
    const rule = { from: 'host', map: { 'Köln.example': 'cgn' } };
    expect(valueOf(rule, 'http://köln.example:81')).toBe('cgn');
  });

  it.each([
    '/t/a%2Fb',
    '/t/a;x',
    '//t/a',
    '//x/t/a',
    '/t\\%5C',
    '/T/a',
    '/t//a',
    '/t/a/..;/b',
    '/t/K%F6ln',
  ])('refuses the path %s, which can be read in two ways', (path) => {
    const rule = { from: 'path', pattern: '/t/*', default: 'main' };
    expect(() => valueOf(rule, `http://a.test${path}`)).toThrow(
      expect.objectContaining({ status: 400 }),
    );
  });

  it.each(['acme%20', 'acme%C2%A0', '%09acme', '%20'])(
    'takes the segment %s for no other',
    (id) => {
      for (const part of [{ pattern: '/t/*' }, { regex: '^/t/([^/]+)' }]) {
        const rule = { from: 'path', ...part, default: 'main' };
        expect(() => valueOf(rule, `http://a.test/t/${id}/x`)).toThrow(
          /starts or ends with a space/,
        );
      }
    },
  );

  it.each([
    ['/t/a/files/..%2Fb', {}, 'a'],
    ['/t/a/b;jsessionid=1', {}, 'a'],
    ['/t/a;jsessionid=1', { regex: '^[^;]+' }, 'a'],
    ['/files/..%2Fb', {}, undefined],
    ['//a;b', { pattern: undefined }, '//a;b'],
  ])('takes the path %s, whose readings give one value', (path, more, value) => {
    const rule = { from: 'path', pattern: '/t/*', ...more };
    expect(valueOf(rule, `http://a.test${path}`)).toBe(value);
  });

  it('takes the first group of a regex, on every request alike', () => {
    const derive = deriveFrom([
      { field, from: 'header', name: 'User-Agent', regex: /(iPhone)|(Android)/g },
    ]);
    const request = { headers: { 'user-agent': 'Mozilla/5.0 (Linux; Android 14, like Gecko)' } };
    expect([derive(request), derive(request)]).toEqual(Array(2).fill({ [field]: 'Android' }));
  });

  it('reads header bytes as UTF-8 where they are that', () => {
    const rule = { from: 'header', name: 'x' };
    expect(valueOf(rule, '/', { x: Buffer.from('東à').toString('latin1') })).toBe('東à');
    expect(valueOf(rule, '/', { x: 'K\xf6ln' })).toBe('Köln');
  });

  it('decodes and unquotes a cookie, and takes the first of its name', () => {
    const cookie = 't="K%C3%B6ln"; t=other';
    expect(valueOf({ from: 'cookie', name: 't' }, '/', { cookie })).toBe('Köln');
  });

  it.each(['__proto__', 'constructor', 'toString'])('finds nothing inherited for %s', (key) => {
    expect(valueOf({ ...t, map: { a: 'b' } }, `/?t=${key}`)).toBeUndefined();
    expect(valueOf({ ...t, map: JSON.parse(`{"${key}":"own"}`) }, `/?t=${key}`)).toBe('own');
    expect(valueOf({ from: 'cookie', name: key }, '/', { cookie: 'a=1' })).toBeUndefined();
    expect(deriveFrom([{ field, from: 'header', name: key }])({ headers: {} })).toEqual({});
  });

  it('falls to the next rule of its field, and only then to the default', () => {
    const rules = [
      { ...t, map: { a: 'A' }, default: 'main' },
      { from: 'query', name: 'u' },
    ];
    const values = ['/?t=a&u=U', '/?t=z&u=U', '/?t=+'].map((url) => valueOf(rules, url));
    expect(values).toEqual(['A', 'U', 'main']);
  });

  it('says where a required value belongs', () => {
    expect(() => valueOf({ ...t, required: true }, '/')).toThrow(
      /"tenant-id" is required.*query parameter "t"/,
    );
  });

  it.each([
    [{ ...t, field: 'tenant' }, /field.*"tenant" is not among the configured fields/],
    [{ ...t, requierd: true }, /requierd.*Use field, from/],
    [{ from: 'domain' }, /one of host, path/],
    [{ from: 'cookie' }, /needs a name/],
    [{ from: 'host', pattern: 'shop.example' }, /exactly one \*/],
    [{ ...t, regex: '(' }, /regex: Invalid regular expression/],
    [{ ...t, map: { a: 'x,y' } }, /map\.a.*comma/],
    [{ ...t, default: 'a', required: true }, /never missing/],
    [{ from: 'body', name: 'a' }, /before the body is read/],
  ])('is refused at start-up: %j', (rule, message) => {
    expect(() => deriveFrom([{ field, ...rule }])).toThrow(message);
  });

  it('still runs with no fields configured', () => {
    withConfiguration({ fields: [] });
    expect(valueOf(t, '/?t=a')).toBe('a');
  });
});
