import { metadataContext } from '@ctx/express';
import { createGateway, deriveFilter, deriveFrom } from '@ctx/gateway';
import { listen, seen, send, useFields } from '@ctx/testkit';
import express from 'express';
import { exportSPKI, UnsecuredJWT } from 'jose';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { bearer, newKey, startIssuer } from './fixtures/issuer.js';
import { withLog } from './fixtures/logging.js';
import { WAYS } from './fixtures/proxy.js';

useFields();

const inSeconds = (seconds) => Math.floor(Date.now() / 1000) + seconds;

/** Stops the clock, and gives a function that moves it. */
function stoppedClock() {
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => void vi.useRealTimers());
  return (seconds) => vi.setSystemTime(Date.now() + seconds * 1000);
}

describe.each(WAYS)('from: jwt, with $way', ({ setUp }) => {
  async function start(more = {}, { rules = [], ...options } = {}) {
    const issuer = await startIssuer();
    const filters = [deriveFilter([{ ...issuer.rule, ...more }, ...rules])];
    const all = await withLog(setUp, { filters, ...options });
    /** The tenant that the upstream got, or the status of the refusal. */
    async function result(headers) {
      const { status, text } = await send(all.port, { headers });
      return status === 200 ? JSON.parse(text).headers['tenant-id'] : status;
    }
    return { ...all, issuer, result, resultOf: async (token) => result(bearer(await token)) };
  }

  it('gives each of many callers at once its own tenant, with one fetch of the keys', async () => {
    const { issuer, result } = await start();
    const ids = Array.from({ length: 10 }, (_, n) => `t${n}`);
    const tokens = await Promise.all(ids.map((id) => issuer.sign({ org: { id } })));
    for (let round = 0; round < 3; round++) {
      const results = tokens.map((token) => result({ ...bearer(token), 'tenant-id': 'forged' }));
      expect(await Promise.all(results)).toEqual(ids);
    }
    expect(issuer.requests).toHaveLength(1);
  });

  it('answers 401 to each kind of bad token, also with a default, and logs none', async () => {
    const { issuer, port, lines } = await start({ default: 'guest' });
    const { sign, key } = issuer;
    const good = await sign();
    const other = await sign({ org: { id: 'other' } });
    const secret = Buffer.from(await exportSPKI(key.publicKey));
    const claims = { iss: issuer.rule.issuer, aud: 'shop', exp: inSeconds(60), org: { id: 'a' } };
    const cases = [
      [new UnsecuredJWT(claims).encode(), /not signed with/],
      [
        await sign({}, { header: { ...key.header, alg: 'HS256' }, privateKey: secret }),
        /not signed/,
      ],
      [await sign({}, { ...(await newKey()), header: key.header }), /issuer's keys/],
      [await sign({}, await newKey()), /issuer's keys/],
      [other.replace(/[^.]*$/, good.split('.')[2]), /issuer's keys/],
      [await sign({ iss: 'https://other.test' }), /another issuer/],
      [await sign({ aud: 'admin' }), /another audience/],
      [await sign({ aud: undefined }), /another audience/],
      [await sign({ exp: inSeconds(-1) }), /expired/],
      [await sign({ exp: undefined }), /no valid expiry/],
      [await sign({ nbf: inSeconds(600) }), /not valid yet/],
      [`${good}, Bearer ${other}`, /not a JSON Web Token/],
      ['rubbish', /not a JSON Web Token/],
      ['', /not a JSON Web Token/],
    ];
    for (const [token, reason] of cases) {
      const { status, headers, text } = await send(port, { headers: bearer(token) });
      expect([status, headers['www-authenticate'], text]).toEqual([
        401,
        'Bearer error="invalid_token"',
        expect.stringMatching(reason),
      ]);
    }
    expect(JSON.stringify(await lines())).not.toMatch(/eyJ|rubbish/);
  });

  it('takes no token for none, for the default, or for 401 if the field is required', async () => {
    expect(await (await start()).result({})).toBeUndefined();
    const { result } = await start({ default: 'guest' });
    expect(await result({ authorization: 'Basic YTpi' })).toBe('guest');
    expect(await result({ authorization: ['Basic YTpi', 'Bearer a.b.c'] })).toBe(401);
    const { status, headers } = await send((await start({ required: true })).port);
    expect([status, headers['www-authenticate']]).toEqual([401, 'Bearer']);
  });

  it('answers 403 to a valid token without one usable claim, and never gives it the default', async () => {
    const { issuer, resultOf } = await start({ default: 'guest', regex: '^[^!]*$' });
    for (const id of [undefined, null, '', ['a', 'b'], 'a,b', 'a\nb', 1.5, 'no!']) {
      expect(await resultOf(issuer.sign({ org: { id } }))).toBe(403);
    }
    expect(await resultOf(issuer.sign({ org: { id: 7 } }))).toBe('7');
  });

  it('reads the cookie that the rule names, and then no header', async () => {
    const { issuer, result } = await start({ cookie: 'session', required: true });
    const token = await issuer.sign();
    expect(await result({ cookie: `a=1; session=${token}` })).toBe('acme');
    expect(await result(bearer(token))).toBe(401);
  });

  it('takes several issuers, asks only the one that a token names, and excuses no bad token', async () => {
    const second = await startIssuer('https://second.test');
    const rules = [second.rule, { ...second.rule, cookie: 'session' }];
    const { issuer, result, resultOf } = await start({}, { rules });
    expect(await resultOf(second.sign({ org: { id: 'two' } }))).toBe('two');
    expect(issuer.requests).toEqual([]);
    expect(await resultOf(second.sign({ iss: issuer.rule.issuer }))).toBe(401);
    expect(await result({ ...bearer(await issuer.sign()), cookie: 'session=bad' })).toBe(401);
  });

  it('honours a token that it has verified neither past its expiry nor for another audience', async () => {
    const pass = stoppedClock();
    const { issuer, resultOf } = await start();
    const token = await issuer.sign({ exp: inSeconds(30) });
    for (const _ of [1, 2, 3]) expect(await resultOf(token)).toBe('acme');
    pass(30);
    expect(await resultOf(token)).toBe(401);

    const rules = [issuer.rule, { ...issuer.rule, field: 'processes', audience: 'admin' }];
    const { port } = await setUp({ filters: [deriveFilter(rules)] });
    const headers = bearer(await issuer.sign());
    for (const _ of [1, 2, 3]) expect((await send(port, { headers })).status).toBe(401);
  });

  it('follows a rotation of the keys, and then refuses tokens of the old one', async () => {
    const pass = stoppedClock();
    const { issuer, resultOf } = await start();
    const old = await issuer.sign();
    for (const _ of [1, 2, 3]) expect(await resultOf(old)).toBe('acme');
    issuer.keys = [await newKey()];
    pass(5);
    expect(await resultOf(issuer.sign({}, issuer.keys[0]))).toBe('acme');
    expect(await resultOf(old)).toBe(401);
  });

  it('notices a withdrawn key within ten minutes', async () => {
    const pass = stoppedClock();
    const { issuer, resultOf } = await start();
    const token = await issuer.sign();
    for (const _ of [1, 2, 3]) expect(await resultOf(token)).toBe('acme');
    issuer.keys = [];
    pass(600);
    expect(await resultOf(token)).toBe(401);
  });

  it('tries each key for a token that names none', async () => {
    const { issuer, resultOf } = await start();
    issuer.keys.unshift(await newKey());
    expect(await resultOf(issuer.sign({}, { ...issuer.key, header: { alg: 'ES256' } }))).toBe(
      'acme',
    );
  });

  it.each([
    ['answers', undefined, 401],
    ['fails', (res) => res.writeHead(500).end(), 503],
    ['sends no keys', (res) => res.end('<html>'), 503],
    ['hangs up', (res) => res.destroy(), 503],
  ])('does not ask a key server that %s for each unknown key', async (_, answer, status) => {
    const pass = stoppedClock();
    const { issuer, resultOf } = await start();
    const working = issuer.answer;
    issuer.answer = answer ?? working;
    for (let n = 0; n < 5; n++)
      expect(await resultOf(issuer.sign({}, await newKey()))).toBe(status);
    expect(issuer.requests).toHaveLength(1);
    issuer.answer = working;
    pass(5);
    expect(await resultOf(issuer.sign())).toBe('acme');
  });

  it('serves on with fresh keys while their server is down, and then says why it cannot', async () => {
    const pass = stoppedClock();
    const { issuer, resultOf, lines } = await start();
    expect(await resultOf(issuer.sign())).toBe('acme');
    await issuer.close();
    expect(await resultOf(issuer.sign())).toBe('acme');
    pass(600);
    expect(await resultOf(issuer.sign())).toBe(503);
    expect((await lines()).at(-1).cause).toContain(`${issuer.rule.jwks} cannot be fetched`);
  });

  it('waits for a slow key server, holds up no other request, and loses no byte', async () => {
    const rules = [{ field: 'processes', from: 'body', name: 'p' }];
    const { issuer, arrived, result } = await start({}, { rules });
    const { answer } = issuer;
    const asked = new Promise((resolve) => (issuer.answer = resolve));
    const body = JSON.stringify({ p: 'p1', more: 'x'.repeat(200_000) });
    const waiting = arrived(bearer(await issuer.sign()), { method: 'POST', body });
    const held = await asked;
    expect(await result({})).toBeUndefined();
    answer(held);
    expect(await waiting).toMatchObject({
      body,
      headers: { 'tenant-id': 'acme', processes: 'p1' },
    });
  });

  it.each([
    [{}, bearer, 'Authorization'],
    [{ cookie: 'session' }, (token) => ({ cookie: `session=${token}` }), 'Cookie'],
  ])('lets no shared cache keep an answer, with a token or without', async (more, sent, vary) => {
    const head = { 'cache-control': 'public, max-age=60', vary: 'tenant-id' };
    const answer = (_req, res) => res.writeHead(200, head).end();
    const { issuer, port } = await start({ ...more, default: 'guest' }, { answer });
    for (const headers of [sent(await issuer.sign()), {}]) {
      expect((await send(port, { headers })).headers).toMatchObject({
        'cache-control': 'private, max-age=60',
        vary: `tenant-id, ${vary}`,
      });
    }
    const refused = await send(port, { headers: sent('junk') });
    expect([refused.status, refused.headers['cache-control']]).toEqual([401, 'no-store']);
  });

  it('verifies the handshake of a WebSocket', async () => {
    const { issuer, upstream, url } = await start({ required: true });
    new WebSocketServer({ server: upstream }).on('connection', (socket, { headers }) =>
      socket.close(1000, headers['tenant-id']),
    );
    const [refusal] = await once(new WebSocket(url, { headers: bearer('a.b.c') }), 'error');
    expect(refusal.message).toContain('401');
    const socket = new WebSocket(url, { headers: bearer(await issuer.sign()) });
    expect(String((await once(socket, 'close'))[1])).toBe('acme');
  });

  it("lets no caller's header stand in for a token, whatever a trust function says", async () => {
    const { result } = await start({}, { trust: () => true });
    expect(await result({ 'tenant-id': 'forged' })).toBeUndefined();
  });
});

it('gives up on a key server that never answers', async () => {
  const issuer = await startIssuer();
  const timeout = new AbortController();
  vi.spyOn(AbortSignal, 'timeout').mockReturnValueOnce(timeout.signal);
  issuer.answer = () => timeout.abort(new DOMException('Too slow', 'TimeoutError'));
  const { port } = await WAYS[0].setUp({ filters: [deriveFilter([issuer.rule])] });
  const { status, headers } = await send(port, { headers: bearer(await issuer.sign()) });
  expect([status, headers['retry-after']]).toEqual([503, '5']);
});

it('refuses a gateway in which a field from a token could come from elsewhere', async () => {
  const filters = [deriveFilter([(await startIssuer()).rule])];
  const route = { upstream: 'http://a.test' };
  const byHost = [deriveFilter([{ field: 'Tenant-ID', from: 'host' }])];
  const routes = [{ ...route, filters: byHost }];
  expect(() => createGateway({ filters, routes })).toThrow(/no host rule/);
  for (const trust of [true, ['TENANT-ID']]) {
    expect(() => createGateway({ trust, filters, routes: [route] })).toThrow(/not be trusted/);
  }
});

it('works in a server adapter, even in one that trusts its callers', async () => {
  const issuer = await startIssuer();
  const app = express().use(metadataContext({ derive: deriveFrom([issuer.rule]) }));
  const { port, close } = await listen(createServer(app.use((_, res) => res.json(seen()))));
  onTestFinished(close);
  const { text } = await send(port, { headers: bearer(await issuer.sign()) });
  expect(JSON.parse(text)).toEqual({ 'tenant-id': ['acme'] });
  const { status, headers } = await send(port, { headers: { 'tenant-id': 'forged' } });
  expect([status, headers['www-authenticate']]).toEqual([401, 'Bearer']);
});
