import { MetadataContext } from '@ctx/core';
import { createGateway, deriveFilter, deriveFrom } from '@ctx/gateway';
import { send, useFields } from '@ctx/testkit';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { withLog } from './fixtures/logging.js';
import { WAYS } from './fixtures/proxy.js';

useFields();

const field = 'processes';
const QUERY = { field, from: 'query', name: 'c' };
const REMEMBER = { ...QUERY, remember: '30d' };
const SPLIT = { field, from: 'split', weights: { plain: 9, never: 0, neon: 1 }, remember: '1h' };
const PREFLIGHT = { origin: 'http://a.test', 'access-control-request-method': 'PUT' };

describe.each(WAYS)('with $way', ({ setUp }) => {
  async function start(rules, { head = {}, filter, ...options } = {}) {
    const answer = (req, res) => res.writeHead(200, head).end(req.headers[field] ?? 'none');
    const filters = [deriveFilter(rules, filter)];
    const all = await withLog(setUp, { filters, answer, ...options });
    async function visit(path, headers = {}, more = {}) {
      const reply = await send(all.port, { path, headers, ...more });
      const value = reply.status === 200 ? Buffer.from(reply.text).toString() : reply.status;
      return { ...reply, value, cookies: reply.headers['set-cookie'] };
    }
    return { ...all, visit };
  }

  describe('a value that cannot be carried', () => {
    const LATER = { field, from: 'header', name: 'x-later' };
    const PATHS = ['/?c=a,b', '/?c=a%0Ab', '/?c=%FF', '/?c=a&c=b', `/?c=${'x'.repeat(9000)}`];
    const others = { 'x-later': 'later', [field]: 'trusted', cookie: 'ctx-processes=old' };

    it('leaves an optional field empty, whatever else could fill it, and is logged', async () => {
      const { visit, lines } = await start([REMEMBER, LATER], { trust: true });
      for (const path of PATHS) {
        expect(await visit(path, others)).toMatchObject({ value: 'none', cookies: undefined });
      }
      const cause = expect.stringMatching(/"processes".*left out/);
      expect(await lines()).toMatchObject(PATHS.map(() => ({ status: 200, level: 'warn', cause })));
    });

    it('gives way to the default, and is refused for a required field', async () => {
      const optional = await start([{ ...QUERY, default: 'main' }, LATER]);
      const required = await start([QUERY, { ...LATER, required: true }]);
      for (const path of PATHS) {
        expect((await optional.visit(path, others)).value).toBe('main');
        expect((await required.visit(path, others)).value).toBe(400);
      }
    });

    it("still lets a caller's long field give way to a later value", async () => {
      const route = { filters: [deriveFilter([{ field: 'tenant-id', from: 'query', name: 't' }])] };
      const { visit } = await start([QUERY], { trust: true, route });
      const headers = { [field]: 'a', 'ab-variant': 'x'.repeat(8170) };
      expect((await visit('/?c=a,b&t=a-long-tenant', headers)).value).toBe('none');
    });

    it("leaves nothing of what the route's rule would have replaced", async () => {
      const { visit } = await start([LATER], { route: { filters: [deriveFilter([QUERY])] } });
      expect((await visit('/?c=a,b', others)).value).toBe('none');
    });
  });

  it('names the type of a body that a required rule did not read', async () => {
    const { visit } = await start([{ field, from: 'body', name: 'a', required: true }]);
    const post = (type) => visit('/', { 'content-type': type }, { method: 'POST', body: '{}' });
    expect((await post('text/plain')).text).toContain('Content-Type is not JSON');
    expect((await post('application/json')).text).not.toContain('Content-Type');
  });

  describe('a CORS preflight', () => {
    const JWT = { from: 'jwt', jwks: 'http://127.0.0.1:1', issuer: 'a', audience: 'a' };
    const method = 'OPTIONS';

    it.each([
      [{ ...QUERY, required: true }, 400],
      [{ ...QUERY, ...JWT, required: true }, 401],
    ])('passes a required rule only with preflights, and with no body', async (rule, status) => {
      const refused = await (await start([rule])).visit('/', PREFLIGHT, { method });
      expect([refused.value, refused.text]).toEqual([status, expect.stringMatching(/preflights:/)]);
      const { visit } = await start([rule], { filter: { preflights: true } });
      expect((await visit('/', PREFLIGHT, { method })).value).toBe('none');
      const withBody = { ...PREFLIGHT, 'content-length': '2' };
      expect((await visit('/', withBody, { method, body: '{}' })).value).toBe(status);
      expect((await visit('/', PREFLIGHT, { method: 'PUT' })).value).toBe(status);
      expect((await visit('/', {}, { method })).value).toBe(status);
    });

    it("has the values that rules find, and not a trusted caller's for a required one", async () => {
      const options = { trust: true, filter: { preflights: true } };
      const { visit } = await start([{ ...QUERY, required: true }], options);
      expect((await visit('/?c=a', PREFLIGHT, { method })).value).toBe('a');
      expect((await visit('/', { ...PREFLIGHT, [field]: 'b' }, { method })).value).toBe('none');
    });
  });

  describe('remember', () => {
    it("keeps a value past its landing page, beside the upstream's cookies", async () => {
      const head = { 'set-cookie': ['a=1', 'b=2'] };
      const { visit } = await start([{ ...REMEMBER, default: 'main' }], { head });
      const { cookies } = await visit('/?c=a%3B%20b');
      const own = 'ctx-processes=a%3B%20b';
      expect(cookies).toEqual([
        'a=1',
        'b=2',
        `${own}; Max-Age=2592000; Path=/; HttpOnly; SameSite=Lax`,
      ]);
      const theirs = head['set-cookie'];
      expect(await visit('/', { cookie: own })).toMatchObject({ value: 'a; b', cookies: theirs });
      expect((await visit('/?c=new', { cookie: own })).value).toBe('new');
      expect(await visit('/')).toMatchObject({ value: 'main', cookies: theirs });
      expect((await visit('/', { cookie: 'ctx-processes=a%2Cb' })).value).toBe('main');
      expect((await visit(`/?c=${'x'.repeat(2000)}`)).cookies).toEqual(theirs);
    });

    it("puts a new value before the cookie, although a route's rule remembers too", async () => {
      const route = { filters: [deriveFilter([{ ...REMEMBER, name: 'other' }])] };
      const { visit } = await start([REMEMBER], { route });
      expect(await visit('/?c=new', { cookie: 'ctx-processes=old' })).toMatchObject({
        value: 'new',
        cookies: [expect.stringMatching(/^ctx-processes=new;/)],
      });
    });

    it('lets the upstream clear the cookie', async () => {
      const head = { 'set-cookie': ['ctx-processes=; Max-Age=0'] };
      const { visit } = await start([REMEMBER], { head });
      expect((await visit('/?c=a')).cookies).toEqual(head['set-cookie']);
    });

    it('believes only a result of the map', async () => {
      const { visit } = await start([{ ...REMEMBER, map: { s: 'summer' } }]);
      const valueOf = async (one) => (await visit('/', { cookie: `ctx-processes=${one}` })).value;
      expect([await valueOf('summer'), await valueOf('s')]).toEqual(['summer', 'none']);
    });

    it('marks the cookie Secure behind a trusted proxy that ends TLS', async () => {
      const { visit } = await start([REMEMBER], { server: { trustedProxies: ['127.0.0.1'] } });
      const { cookies } = await visit('/?c=a', { 'x-forwarded-proto': 'https' });
      expect(cookies).toEqual([expect.stringMatching(/; Secure$/)]);
    });

    it('keeps every answer out of shared caches', async () => {
      const head = {
        'cache-control': 'public, private="a, b", max-age=60, S-Maxage=600',
        'cdn-cache-control': 'max-age=600',
        'surrogate-control': 'max-age=600',
        vary: 'Accept',
      };
      const { visit } = await start([REMEMBER], { head });
      for (const { headers } of [await visit('/?c=a'), await visit('/')]) {
        expect(headers).toMatchObject({
          'cache-control': 'private, max-age=60',
          vary: 'Accept, Cookie',
        });
        expect(Object.keys(headers).filter((name) => /-control$/.test(name))).toEqual([
          'cache-control',
        ]);
      }
    });

    it('sets the cookie after a rule has read the body', async () => {
      const { visit } = await start([{ field, from: 'body', name: 'c', remember: '1d' }]);
      const { cookies } = await visit('/', {}, { method: 'POST', body: '{"c":"a"}' });
      expect(cookies).toEqual([expect.stringMatching(/^ctx-processes=a;/)]);
    });
  });

  describe('from: split', () => {
    it('picks by weight for a new visitor, and keeps the pick', async () => {
      const random = vi.spyOn(Math, 'random');
      onTestFinished(() => random.mockRestore());
      const { visit } = await start([SPLIT]);
      for (const [point, value] of [
        [0, 'plain'],
        [0.899, 'plain'],
        [0.9, 'neon'],
        [0.999, 'neon'],
      ]) {
        random.mockReturnValue(point);
        expect(await visit('/', { cookie: 'ctx-processes=forged' })).toMatchObject({
          value,
          cookies: [expect.stringContaining(`ctx-processes=${value}; Max-Age=3600;`)],
        });
      }
      const again = await visit('/', { cookie: 'ctx-processes=plain' });
      expect(again).toMatchObject({ value: 'plain', cookies: undefined });
    });

    it('gives way to another rule of its field, whose value it remembers', async () => {
      const { visit } = await start([SPLIT, { ...QUERY, map: { g: 'gold' } }]);
      expect((await visit('/?c=g')).cookies[0]).toMatch(/^ctx-processes=gold;/);
      expect((await visit('/', { cookie: 'ctx-processes=gold' })).value).toBe('gold');
    });

    it("does not overwrite the cookie of a route's own split", async () => {
      const route = { filters: [deriveFilter([{ ...SPLIT, weights: { own: 1 } }])] };
      const { visit } = await start([SPLIT], { route });
      expect((await visit('/')).cookies).toEqual([expect.stringMatching(/^ctx-processes=own;/)]);
      expect((await visit('/', { cookie: 'ctx-processes=own' })).cookies).toBeUndefined();
    });
  });
});

it("sets no visitor's cookie on a response that a handler shares, behind a new Request", async () => {
  const shared = new Response(null);
  const gateway = createGateway({
    filters: [{ request: (request) => new Request(request) }, deriveFilter([REMEMBER])],
    routes: [{ handler: () => shared }],
  });
  const cookiesAt = async (url) => (await gateway(new Request(url))).headers.getSetCookie();
  expect(await cookiesAt('https://a.test/?c=a')).toEqual([expect.stringMatching(/=a;.*Secure$/)]);
  expect(await cookiesAt('https://a.test/')).toEqual([]);
});

describe('with a second gateway as the handler', () => {
  const show = () => Response.json(MetadataContext.current().toFlat());
  const inner = () => createGateway({ routes: [{ handler: show }] });
  const outer = (rule) =>
    createGateway({ trust: true, filters: [deriveFilter([rule])], routes: [{ handler: inner() }] });

  it("lets its stricter trust remove the caller's fields after a value was left out", async () => {
    const headers = { [field]: 'sent', 'tenant-id': 'forged' };
    const response = await outer(QUERY)(new Request('http://a.test/?c=a,b', { headers }));
    expect(await response.json()).toEqual({});
  });

  it('still sets the cookie, and keeps the answer private', async () => {
    const { headers } = await outer(REMEMBER)(new Request('http://a.test/?c=a'));
    expect(headers.getSetCookie()).toEqual([expect.stringMatching(/^ctx-processes=a;/)]);
    expect(headers.get('cache-control')).toBe('private');
  });
});

it.each([REMEMBER, SPLIT])('refuses in deriveFrom a rule that needs a cookie: $from', (rule) => {
  expect(() => deriveFrom([rule])).toThrow(/no response to set a cookie on/);
});
