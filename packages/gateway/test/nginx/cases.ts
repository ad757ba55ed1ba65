import { gzipSync } from 'node:zlib';

/** What goes in at each end of a proxy, one character per byte. */
export interface Case {
  request: string;
  answer: string;
  /** The row of docs/gateway.md that explains a difference, and what shows it on each side. */
  differs?: [row: string, gateway: RegExp, nginx: RegExp];
}

const utf8 = (text) => Buffer.from(text).toString('latin1');
const BYTES = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte)).toString('latin1');
const GZIP = gzipSync('{"a":1}').toString('latin1');

const message = (start, lines, body) => [start, ...lines, '', body].join('\r\n');
const sized = (body) => (body === undefined ? [] : [`Content-Length: ${body.length}`]);
const chunked = (...parts) =>
  parts.map((part) => `${part.length.toString(16)}\r\n${part}\r\n`).join('');
const CHUNKED = 'Transfer-Encoding: chunked';

const ask = (line, lines = [], body?, framed = body) =>
  message(
    `${line} HTTP/1.1`,
    ['Host: shop.test', 'Connection: close', ...lines, ...sized(body)],
    framed,
  );
const tell = (status, lines = [], body?, framed = body) =>
  message(`HTTP/1.1 ${status}`, ['Connection: close', ...sized(body), ...lines], framed);

const GET = ask('GET /');
const OK = tell('200 OK', [], 'ok');
const asking = (request, differs?): Case => ({ request, answer: OK, differs });
const telling = (answer, differs?): Case => ({ request: GET, answer, differs });
const each = (values, make) => Object.fromEntries(values.map(make));

const TARGETS = [
  ...['/a?', '/a??', '/a?b', '/a?b=&b=&', '/a?b=1;c=2', '/a?b=c+d%20e', '/a?b=%', '/a?b=%zz%00'],
  ...["/a?name=O'Brien", '/a?q="x"', '/a?q=<b>`{}|^', '/a?b[]=1&b[c]=2', '/a?b=../\\', '/?/a//b'],
  ...["/a?$filter=name%20eq%20'x'", '/a?to=http://b.test/?c', '/a?q=K%F6ln'],
  ...['/a/', '/A/b', '//a//b', '/a%2Fb', '/a%2fb', '/%61%7e', '/a%20b+c', '/a%25b', '/a%3Fb%23'],
  ...['/api;jsessionid=1', '/api/a;v=1/b;w', '/API', '/api//a', '/files/..%2Fa', '/files/.%2Fa'],
  ...['/.well-known/a', '/a..b/...', '/a\\b', '/{a}|^`"', "/@a:b,c=(d)!*'", '/K%F6ln'],
  `/${'a'.repeat(4000)}`,
];

const REQUEST_HEADERS = [
  ['X-MiXed-CASE: Value'],
  ['X-A: 1', 'X-B: 2', 'X-A: 3'],
  ['Cookie: a=1; b="c d"', 'Cookie: e=2'],
  ['Accept-Encoding: gzip, br', 'User-Agent: a/1 (b; c)', 'Accept: */*'],
  ['Authorization: Bearer a.b=='],
  ['Range: bytes=0-1', 'If-Range: "a"', 'If-None-Match: W/"a", "b"'],
  ['Origin: https://a.test', 'Referer: https://a.test/?b'],
  ['X-Empty: '],
  ['X-Inner: a  b\tc'],
  [utf8('X-Text: 東京 à'), 'X-Latin: K\xf6ln'],
  [`X-Long: ${'a'.repeat(7000)}`],
  ['traceparent: 00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01', 'baggage: a=1, b=2'],
  ['Via: 1.1 edge', 'Cache-Control: no-cache'],
  ['TE: trailers', 'Keep-Alive: timeout=5'],
  ['Tenant-Id: forged', 'tenant_id: forged', 'X-Forwarded-For: 203.0.113.7'],
  Array.from({ length: 80 }, (_, n) => `X-${n}: ${n}`),
];

const ANSWER_HEADERS = [
  ['X-MiXed-CASE: Value'],
  ['X-A: 1', 'X-B: 2', 'X-A: 3'],
  ['Set-Cookie: a=1; Expires=Wed, 21 Oct 2026 07:28:00 GMT', 'Set-Cookie: b=2; Domain=a.test'],
  [utf8('Content-Disposition: attachment; filename="报告.pdf"')],
  [utf8('Content-Disposition: attachment; filename="grün.txt"')],
  ['Content-Disposition: attachment; filename="gr\xfcn.txt"'],
  ["Content-Disposition: attachment; filename*=UTF-8''%E6%8A%A5.pdf"],
  ['Content-Type: text/html; charset=ISO-8859-1', 'Content-Language: de'],
  ['ETag: W/"a"', 'Last-Modified: Wed, 21 Oct 2015 07:28:00 GMT', 'Vary: Origin', 'Vary: Accept'],
  ['Cache-Control: private, max-age=0', 'Expires: 0', 'Age: 3'],
  ['Access-Control-Allow-Origin: *', "Content-Security-Policy: default-src 'self'"],
  ['Link: </a.css>; rel=preload', 'Link: </b.js>; rel=preload'],
  ['X-Empty: ', utf8('X-Text: 東京 à'), 'X-Latin: K\xf6ln'],
];

const STATUSES = [
  ...['201 Created', '202 Accepted', '207 Multi-Status', '299 Own', '200 Fine by me', '200 '],
  ...['400 Bad Request', '404 Not Found', '418 Teapot', '429 Too Many Requests', '500 Oops'],
  ...['502 Bad Gateway', '503 Service Unavailable', '200 Tr\xe8s bien', utf8('200 Très bien')],
];

export const CASES: Record<string, Case> = {
  ...each(TARGETS, (target) => [`GET ${target.slice(0, 40)}`, asking(ask(`GET ${target}`))]),
  ...each(REQUEST_HEADERS, (lines) => [
    `a request with ${lines[0].slice(0, 40)}`,
    asking(ask('GET /', lines)),
  ]),
  ...each(
    ['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS', 'PROPFIND', 'REPORT', 'SEARCH'],
    (method) => [`${method} with a body`, asking(ask(`${method} /`, [], BYTES))],
  ),
  ...each(['DELETE', 'OPTIONS', 'PURGE', 'MKCOL'], (method) => [
    `${method} without a body`,
    asking(ask(`${method} /`)),
  ]),
  'an empty POST': asking(ask('POST /', [], '')),
  'a large upload': asking(ask('PUT /', [], BYTES.repeat(2000))),
  'a compressed upload': asking(ask('POST /', ['Content-Encoding: gzip'], GZIP)),
  'a chunked upload': asking(ask('POST /', [CHUNKED], undefined, chunked('a', BYTES, ''))),
  'a form': asking(
    ask('POST /', ['Content-Type: multipart/form-data; boundary=b'], '--b\r\n\r\na\r\n--b--'),
  ),
  'Expect: 100-continue': asking(ask('POST /', ['Expect: 100-continue'], 'a')),
  'an offer of h2c': asking(ask('POST /', ['Upgrade: h2c'], 'a')),
  'an absolute target': asking(ask('GET http://shop.test/a?b')),
  'HTTP/1.0': asking('GET / HTTP/1.0\r\nHost: shop.test\r\n\r\n'),
  'two hosts': asking(ask('GET /', ['Host: other.test'])),
  'no host': asking('GET / HTTP/1.1\r\nConnection: close\r\n\r\n'),
  'OPTIONS *': asking(ask('OPTIONS *')),

  ...each(STATUSES, (status) => [`status ${status}`, telling(tell(status, [], 'a'))]),
  ...each(ANSWER_HEADERS, (lines) => [
    `an answer with ${lines[0]}`,
    telling(tell('200 OK', lines, 'a')),
  ]),
  ...each(['/next?a', '../a', 'http://other.test/', utf8('/東京')], (to) => [
    `a redirect to ${to}`,
    telling(tell('302 Found', [`Location: ${to}`], '')),
  ]),
  'a challenge': telling(tell('401 Unauthorized', ['WWW-Authenticate: Basic realm="a"'], '')),
  'a range': telling(tell('206 Partial Content', ['Content-Range: bytes 0-1/9'], 'ab')),
  'status 204': telling(tell('204 No Content')),
  'status 205': telling(tell('205 Reset Content', [], '')),
  'status 304 with a length': telling(tell('304 Not Modified', ['ETag: "a"'], 'ab', '')),
  HEAD: { request: ask('HEAD /'), answer: tell('200 OK', [], 'ab', '') },
  'a large download': telling(tell('200 OK', [], BYTES.repeat(2000))),
  'a compressed download': telling(tell('200 OK', ['Content-Encoding: gzip'], GZIP)),
  'a chunked download': telling(tell('200 OK', [CHUNKED], undefined, chunked('a', BYTES, ''))),
  trailers: telling(tell('200 OK', [CHUNKED], undefined, `${chunked('a')}0\r\nX-Sum: 1\r\n\r\n`)),
  'a body that ends with the connection': telling(tell('200 OK', [], undefined, BYTES)),
  'an answer in HTTP/1.0': telling('HTTP/1.0 200 OK\r\n\r\nab'),
  'no answer': telling(''),

  'dot segments': asking(ask('GET /a/./b/%2e%2e/c'), ['Dot segments', /GET \/a\/c /, /%2e%2e/]),
  'a fragment': asking(ask('GET /a#b'), ['Dot segments', /GET \/a /, /GET \/a#b /]),
  'a path that may be another route': asking(ask('GET /admin;a'), [
    'Ambiguous paths',
    /^400/m,
    /^200/m,
  ]),
  'a broken escape': asking(ask('GET /100%'), ['Odd paths', /^200/m, /^400/m]),
  'an encoded NUL': asking(ask('GET /a%00'), ['Odd paths', /^200/m, /^400/m]),
  'an unencoded query': asking(ask(utf8('GET /a?q=東京')), ['Unencoded targets', /^400/m, /^200/m]),
  'a target for another host': asking(ask('GET http://other.test/'), [
    'Two hosts',
    /^400/m,
    /^200/m,
  ]),
  'an unknown method': asking(ask('BREW /'), ['Methods', /^400/m, /^200/m]),
  TRACE: asking(ask('TRACE /'), ['Methods', /^501/m, /^405/m]),
  'another expectation': asking(ask('GET /', ['Expect: a']), ['`Expect`', /^417/m, /^200/m]),
  'a POST with no length': asking(ask('POST /'), ['Framing', /length: 0/, /^(?![^]*length: 0)/]),
  'a DELETE with a length of 0': asking(ask('DELETE /', [], ''), [
    'Framing',
    /^(?![^]*length: 0)/,
    /length: 0/,
  ]),
  'an underscore in a name': asking(ask('GET /', ['X_A: 1']), [
    'Header names',
    /X_A/,
    /^(?![^]*X_A)/,
  ]),
  'a header that Connection names': asking(ask('GET /', ['Connection: X-A', 'X-A: 1']), [
    'Hop-by-hop headers',
    /^(?![^]*X-A)/,
    /X-A/,
  ]),
  'credentials for a proxy': asking(ask('GET /', ['Proxy-Authorization: a']), [
    'Hop-by-hop headers',
    /^(?![^]*Proxy-)/,
    /Proxy-/,
  ]),
  'a claim to another address': asking(ask('GET /', ['X-Real-IP: 203.0.113.7']), [
    'Forwarding headers',
    /^(?![^]*X-Real)/,
    /X-Real/,
  ]),
  'a header of 12 kB': asking(ask('GET /', [`X-A: ${'a'.repeat(12_000)}`]), [
    'Sizes',
    /^200/m,
    /^400/m,
  ]),
  'an answer header of 12 kB': telling(tell('200 OK', [`X-A: ${'a'.repeat(12_000)}`], ''), [
    'Sizes',
    /^200/m,
    /^502/m,
  ]),
  'an upload of 2 MB': asking(
    ask('PUT /', ['Content-Length: 2000000'], undefined, 'a'.repeat(2e6)),
    ['Sizes', /^200/m, /^413/m],
  ),
  'Server and Date': telling(
    tell('200 OK', ['Server: own', 'Date: Wed, 21 Oct 2015 07:28:00 GMT'], ''),
    ['`Server`, `Date`', /2015[^]*Server: own/, /^(?![^]*(own|2015))/],
  ),
  'an instruction for nginx': telling(tell('200 OK', ['X-Accel-Expires: 1'], ''), [
    '`X-Accel-*`',
    /X-Accel/,
    /^(?![^]*X-Accel)/,
  ]),
  'a redirect to the upstream': telling(tell('302 Found', ['Location: http://service/a'], ''), [
    '`Location`',
    /\/\/service\/a/,
    /\/\/shop.test/,
  ]),
  'an unasked 100': telling(`HTTP/1.1 100 Continue\r\n\r\n${OK}`),
  'early hints': telling(`HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n${OK}`),
  'status 999': telling(tell('999 Own', [], ''), ['Statuses', /^502/m, /^999/m]),
};
