import { createGateway } from '@ctx/gateway';
import { useFields } from '@ctx/testkit';
import { expect, it } from 'vitest';

useFields();

const ROUTES = [
  { host: 'a.shop.test', path: '/admin' },
  { host: '*.shop.test', path: '/t/*/files', methods: ['POST'] },
  { host: 'www.*.test' },
  { path: '/Admin' },
  { path: '/a;b' },
  { path: '/t/*' },
  { host: 'köln.test', path: '/t' },
  { host: 'shop.test' },
].map((route, at) => ({ ...route, handler: () => new Response(`route ${at}`) }));
const HOSTS = ['a.shop.test', 'b.a.shop.test', 'www.shop.test', 'shop.test', 'köln.test', '[::1]'];
const PATHS = [
  ...['/', '/admin/x', '/ADMIN', '/Admin', '//admin', '//x/admin', '/x/..%2Fadmin', '/a', '/a;b'],
  ...[
    '/t',
    '/t/*',
    '/t/1/files',
    '/t/1;v/files',
    '/t//files',
    '//a;b/%2f%5c%3b/..%2f//c;d/%2e%2e%5c',
  ],
];

it('routes and refuses among many routes exactly as among a few', async () => {
  const handler = () => new Response('another tenant');
  const others = (make) => Array.from({ length: 25 }, (_, n) => ({ ...make(n), handler }));
  const before = others((n) => ({ host: `t${n}.other.test` }));
  const after = others((n) => ({ path: `/other/t${n}` }));
  async function answersOf(routes) {
    const gateway = createGateway({ routes });
    const urls = HOSTS.flatMap((host) => PATHS.map((path) => `http://${host}${path}`));
    const requests = urls.flatMap((url) => [
      new Request(url),
      new Request(url, { method: 'POST' }),
    ]);
    return Promise.all(requests.map(async (one) => (await gateway(one)).text()));
  }
  const expected = await answersOf(ROUTES);
  expect(new Set(expected).size).toBeGreaterThan(8);
  expect(await answersOf([...before, ...ROUTES, ...after])).toEqual(expected);
});
