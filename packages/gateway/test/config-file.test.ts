import { readFileSync } from 'node:fs';
import { expect, it, vi } from 'vitest';
import { readConfig } from '../src/command/config-file.js';

const EXAMPLE = readFileSync(new URL('../example/gateway.yaml', import.meta.url), 'utf8');
const ROUTES = 'routes:\n  - upstream: http://a\n';
const read = (text) => readConfig(Buffer.from(text));
const utf16 = (text) => Buffer.from(text, 'utf16le');

it.each([
  ['a BOM and CRLF', `\ufeff${EXAMPLE.replaceAll('\n', '\r\n')}`],
  ['CR alone', EXAMPLE.replaceAll('\n', '\r')],
  ['UTF-16 LE', utf16(`\ufeff${EXAMPLE}`)],
  ['UTF-16 BE', utf16(`\ufeff${EXAMPLE}`).swap16()],
  ['UTF-16 without a BOM', utf16(EXAMPLE)],
  ['no-break spaces as indentation', EXAMPLE.replaceAll('\n  ', '\n\xa0\xa0')],
  [
    'a comment in Windows-1252',
    Buffer.concat([Buffer.from('# K\xf6ln\n', 'latin1'), Buffer.from(EXAMPLE)]),
  ],
  ['a list with commas, and yes', EXAMPLE.replace(/\[(.*)\]/g, '$1').replaceAll('true', 'yes')],
])('reads a file with %s', (_, saved) => {
  const { config } = read(saved);
  expect(config.rules[1].map).toEqual({ n: 'neon', grün: 'green' });
  expect(config).toEqual(read(EXAMPLE).config);
});

it('keeps values as they were typed', () => {
  const map = '{ 007: 1.10, no: true, __proto__: 0x1F }';
  const { config } = read(`fields: t\nrules: [{ field: t, from: host, map: ${map} }]\n${ROUTES}`);
  expect(Object.entries(config.rules[0].map).join(' ')).toBe('007,1.10 no,true __proto__,0x1F');
});

it('takes the fields from the environment, empty rules as none, and merge keys', () => {
  vi.stubEnv('METADATA_FIELDS', 't');
  const routes = 'routes:\n  - &a { upstream: "http://a" }\n  - { <<: *a, path: /b }';
  expect(read(`trust: [t]\nrules:\nlisten: "[::]:80"\n${routes}`).config).toEqual({
    trust: ['t'],
    listen: { host: '::', port: 80 },
    routes: [{ upstream: 'http://a' }, { upstream: 'http://a', path: '/b' }],
  });
});

it('reads the example of release 0.1.0 as that release did', () => {
  const released = readFileSync(new URL('fixtures/gateway-0.1.0.yaml', import.meta.url));
  expect(readConfig(released).config).toEqual({
    listen: { port: 8080 },
    fields: ['tenant-id', 'ab-variant', 'device'],
    rules: [
      { field: 'tenant-id', from: 'host', pattern: '*.localhost' },
      {
        field: 'ab-variant',
        from: 'query',
        name: 'variant',
        map: { n: 'neon', grün: 'green' },
        default: 'plain',
      },
      { field: 'device', from: 'header', name: 'user-agent', regex: 'Android|iPhone' },
    ],
    routes: [
      {
        path: '/webhooks',
        methods: ['POST'],
        upstream: 'http://localhost:3001',
        stripPrefix: true,
        rules: [{ field: 'tenant-id', from: 'body', name: 'account.id', required: true }],
      },
      { upstream: 'http://localhost:3000', timeoutMs: 10_000 },
    ],
  });
});

it('takes a value of any type from the environment, and never as YAML', () => {
  const variables = {
    PORT: '81',
    FIELDS: 't, u',
    LOG: 'yes',
    URL: 'http://a\r',
    MS: '5',
    TEXT: 'null',
  };
  for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
  const { config } = read(`
    listen: !env PORT
    fields: !env FIELDS
    accessLog: !env LOG
    rules: [{ field: t, from: host, default: !env TEXT }]
    routes: [{ upstream: !env URL, timeoutMs: !env "MS" }]`);
  expect(config).toEqual({
    listen: { port: 81 },
    fields: ['t', 'u'],
    accessLog: true,
    rules: [{ field: 't', from: 'host', default: 'null' }],
    routes: [{ upstream: 'http://a', timeoutMs: 5 }],
  });
});

it('names every variable that is missing or empty', () => {
  vi.stubEnv('BLANK', ' ');
  expect(read(`trust: !env BLANK\nlisten: !env CTX_ABSENT\n${ROUTES}`).mistakes).toEqual([
    { line: 1, message: expect.stringContaining('BLANK is empty') },
    { line: 2, message: expect.stringContaining('CTX_ABSENT is not set') },
  ]);
});

const changed = (from, to) => EXAMPLE.replace(from, to);

it.each([
  ['nothing', '', 1, /routes:/],
  ['no routes', 'listen: 80', 1, /routes: This is missing/],
  ['a misspelt key', changed('required', 'requierd'), 30, /requierd.*Use field, from/],
  ['a tab', changed('    from: host', '\tfrom: host'), 7, /Indent with spaces/],
  ['a repeated key', changed('    name: variant', '    from: path'), 11, /Remove one/],
  ['a bare *', changed("'*.localhost'", '*.localhost'), 8, /in quotes/],
  ['typographic quotes', changed("'Android|iPhone'", '‘Android|iPhone’'), 19, /typographic/],
  ['a regex in double quotes', changed("'Android|iPhone'", '"v\\d"'), 19, /single quotes/],
  ['Windows-1252', Buffer.from(EXAMPLE, 'latin1'), 14, /as UTF-8/],
  ['a variable', changed('plain', '${VARIANT}'), 15, /not expanded.*!env NAME/],
  ['a variable that is not set', changed('plain', '!env CTX_ABSENT'), 15, /CTX_ABSENT is not set/],
  ['a tag with no name', changed('plain', '!env'), 15, /name of one variable/],
  ['a tag with a shell variable', changed('plain', '!env $VARIANT'), 15, /name of one variable/],
  ['a misspelt tag', changed('plain', '!ENV VARIANT'), 15, /!env NAME/],
  ['a word as the access log', `accessLog: stdout\n${ROUTES}`, 1, /true for standard output/],
  ['a wrong port', changed('listen: 8080', 'listen: 80800'), 2, /0\.0\.0\.0:8080/],
  ['a standard header as a field', changed('device]', 'cookie]'), 3, /standard header/],
  ['a field that is not configured', changed(', device]', ']'), 16, /add it to fields/],
  ['trust in an unknown field', `fields: t\ntrust: [u]\n${ROUTES}`, 2, /"u" is not among/],
  ['a wrong source', changed('from: query', 'from: param'), 10, /one of host, path, query/],
  ['an upstream without a scheme', changed('http://localhost:3000', 'orders:80'), 31, /http:\/\//],
  ['a key without its value', changed("'*.localhost'", ''), 8, /pattern: This is missing/],
  ['a code fence', `\`\`\`yaml\n${EXAMPLE}\`\`\`\n`, 1, /Remove/],
  ['a unit', changed('10000', '10s'), 32, /without a unit/],
  ['a wrong subnet', `trustedProxies:\n  - 10.0.0.0/33\n${ROUTES}`, 2, /10\.0\.0\.0\/8/],
])('reports the line and the fix for %s', (_, text, line, message) => {
  expect(read(text).mistakes).toEqual([{ line, message: expect.stringMatching(message) }]);
});

const JWT = 'field: t, from: jwt, name: org, jwks: "https://a/keys", issuer: a, audience: b';
const SPLIT = 'field: t, from: split, remember: 30d';
const withRules = (...rules) =>
  `fields: t\n${ROUTES}rules:\n${rules.map((rule) => `  - { ${rule} }\n`).join('')}`;

it('reads weights as numbers, whatever their values are called', () => {
  const { config } = read(
    `${withRules(`${SPLIT}, weights: { map: 99.5, 007: 0.5 }`)}preflights: yes`,
  );
  expect([config.rules[0].weights, config.preflights]).toEqual([{ map: 99.5, '007': 0.5 }, true]);
});

it.each([
  ['no audience', withRules(JWT.replace(', audience: b', '')), 5, /Add audience:/],
  ['an empty issuer', withRules(JWT.replace('issuer: a', 'issuer: ""')), 5, /Add issuer:/],
  ['keys in a file', withRules(JWT.replace('https://a', 'file://')), 5, /Write a URL/],
  ['a remembered token', withRules(`${JWT}, remember: 1d`), 5, /forge a cookie/],
  ['a trusted token', `${withRules(JWT)}trust: [t]`, 6, /not be trusted/],
  ['a token beside trust in all', `${withRules(JWT)}trust: true`, 6, /not be trusted/],
  ['a token beside a query', withRules(JWT, 'field: T, from: query, name: t'), 6, /no query rule/],
  [
    "a token beside a route's rule",
    withRules(JWT).replace('//a\n', '//a\n    rules: [{ field: t, from: host }]\n'),
    4,
    /no host rule/,
  ],
  ['an issuer on a header rule', withRules('field: t, from: header, name: a, issuer: a'), 5, /jwt/],
  ['a duration with no unit', withRules('field: t, from: host, remember: 30'), 5, /such as 30d/],
  [
    'a split that forgets',
    withRules('field: t, from: split, weights: { a: 1 }'),
    5,
    /Add remember/,
  ],
  ['a split with no weights', withRules(SPLIT), 5, /Write weights:/],
  ['a weight in percent', withRules(`${SPLIT}, weights: { a: 90% }`), 5, /without a unit/],
  ['a variant with a comma', withRules(`${SPLIT}, weights: { "a,b": 1 }`), 5, /comma/],
  ['a repeated tenant', withRules('field: t, from: host, map: { a: b, a: c }'), 5, /Remove one/],
  ['an alias of itself', `${ROUTES}echo: &a [*a]`, 3, /alias/],
])('reports the line and the fix for %s', (_, text, line, message) => {
  expect(read(text).mistakes).toEqual([{ line, message: expect.stringMatching(message) }]);
});

const times = (count, make) => Array.from({ length: count }, (_, n) => make(n)).join('');

it('lets thousands of routes share rules with a large map, which it keeps once', () => {
  const rules = `[{ field: t, from: host, map: { ${times(1000, (n) => `h${n}: t${n}, `)} } }]`;
  const { config } = read(
    `fields: t\nroutes:\n  - &first { upstream: "http://a", rules: &rules ${rules} }\n` +
      times(
        1000,
        (n) => `  - { path: /a${n}, <<: *first }\n  - { upstream: "http://b", rules: *rules }\n`,
      ),
  );
  expect(config.routes).toHaveLength(2001);
  expect(new Set(config.routes.map((route) => route.rules)).size).toBe(1);
});

it('takes equal rules for the same, so that their routes are alike', () => {
  const route = '  - { upstream: "http://a", rules: [{ field: t, from: host, map: { a: b } }] }\n';
  const { routes } = read(
    `fields: t\nroutes:\n${route}${route}${route.replace(': b', ': c')}`,
  ).config;
  expect(routes.map(({ rules }) => rules === routes[0].rules)).toEqual([true, true, false]);
});

it.each([
  ['lists', (n) => `*a${n}, `, /more than a million values/],
  ['rules', (n) => `{ rules: *a${n} }, `, /must be text/],
])('refuses nested aliases of %s that stand for a billion values', (_, item, message) => {
  const levels = times(9, (n) => `  - &a${n + 1} [${times(10, () => item(n))}]\n`);
  const { mistakes } = read(`fields: t\n${ROUTES}echo:\n  - &a0 t\n${levels}`);
  expect(mistakes[0].message).toMatch(message);
});
