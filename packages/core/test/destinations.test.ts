import { MetadataContext } from '@ctx/core';
import { httpOutbound } from '@ctx/core/adapter';
import { useFields } from '@ctx/testkit';
import { expect, it, vi } from 'vitest';

useFields();

/** Only asks; nothing is sent. */
function wouldSend(destinations, url) {
  const context = MetadataContext.run({ 'tenant-id': 'A' }, MetadataContext.current);
  const call = httpOutbound({ destinations })(
    context,
    () => url,
    () => undefined,
  );
  return 'tenant-id' in call.headers;
}

it.each([
  ['api.example.com', 'https://API.example.com:8443/x', true],
  ['API.example.com', 'http://api.example.com./', true],
  ['api.example.com', 'https://api.example.com.evil.test/', false],
  ['api.example.com', 'https://api.example.com@evil.test/', false],
  ['api.example.com', 'https://evil.test/api.example.com', false],
  ['api.example.com', 'https://x.api.example.com/', false],
  ['api.example.com', '/relative', false],
  ['*.example.com', 'https://a.b.example.com/', true],
  ['*.example.com', 'https://evilexample.com/', false],
  ['*.example.com', 'https://example.com/', false],
  ['*.example.com:8080', 'https://a.example.com/', false],
  ['orders:80', 'http://orders/', true],
  ['orders:80', 'https://orders/', false],
  ['orders:443', 'wss://orders/', true],
  ['https://orders/', 'https://orders:443/x', true],
  ['https://orders', 'wss://orders/', true],
  ['https://orders', 'http://orders:443/', false],
  ['https://orders', 'https://orders:8443/', false],
  ['[::1]:3000', 'http://[0::1]:3000/', true],
  ['bücher.example', 'http://xn--bcher-kva.example/', true],
])('%s for %s is %s', (entry, url, expected) => {
  expect(wouldSend([entry], url)).toBe(expected);
});

it('judges each URL as the URL parser reads it, however many origins it has seen', () => {
  const hosts = ['a.test', 'A.test', 'a.test:80', 'a.test:81', 'a.test:x', 'b.test', '', 'a.test.'];
  const ends = ['', '/', '/@b.test/', '@b.test/', '\\@b.test/', '?/', '#/', '\t.b/', '/a.test/'];
  const urls = ['http://', 'https://', 'http:/', 'http:///', 'ws://', ' http://']
    .flatMap((start) => hosts.flatMap((host) => ends.map((end) => start + host + end)))
    .concat(Array.from({ length: 600 }, (_, port) => `http://a.test:${port}/x`));
  const isListed = (url) =>
    /^a\.test\.?$/.test(url.hostname) && url.protocol !== 'https:' && !url.port;
  const expected = urls.filter((url) => wouldSend(isListed, url));
  expect(expected).toContain('http://a.test:80/x');
  for (let round = 0; round < 2; round++) {
    expect(urls.filter((url) => wouldSend(['http://a.test'], url))).toEqual(expected);
  }
});

it.each(['*', 'a*.test', 'a.test/path', 'a;b', 'a b', 'ftp://a', 'a:99999', 'u@a', '["a"]'])(
  'refuses the entry %s',
  (entry) => expect(() => wouldSend([entry], 'http://a')).toThrow(/not a destination/),
);

it('takes the variable as people type it', () => {
  vi.stubEnv('METADATA_DESTINATIONS', '" a.test,\n *.b.test, "');
  const urls = ['http://a.test', 'http://x.b.test', 'http://c.test'];
  expect(urls.map((url) => wouldSend(undefined, url))).toEqual([true, true, false]);
});

it('does not take the promise of an async function for a yes', () => {
  expect(() => wouldSend(async () => false, 'http://a')).toThrow(/returned a promise/);
});
