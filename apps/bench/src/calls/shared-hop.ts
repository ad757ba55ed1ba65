// Both libraries in one process, on the headers that a browser's request has behind a proxy.
import assert from 'node:assert/strict';
import { nanosecondsEach, serve } from '../contender.js';
import { fieldsIn, fieldsOf, headersFor } from '../inputs.js';
import { LIBRARIES } from '../libraries.js';

const USUAL = {
  host: 'orders.example.com',
  connection: 'keep-alive',
  'user-agent': 'Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 Chrome/140.0 Safari/537.36',
  accept: 'application/json',
  'accept-encoding': 'gzip, deflate, br',
  'accept-language': 'en-GB,en;q=0.9',
  'content-type': 'application/json',
  authorization: 'Bearer token',
  cookie: 'session=1',
  referer: 'https://example.com/',
  'x-forwarded-for': '192.0.2.1',
  'x-forwarded-proto': 'https',
};

/** Key by key, as Node's parser fills the object. */
function request(name: string, n: number): Record<string, string> {
  const headers: Record<string, string> = {};
  for (const [key, value] of Object.entries({ ...USUAL, ...headersFor(name, n) }))
    headers[key] = value;
  return headers;
}

const sink: unknown[] = [undefined, undefined];
const rounds = new Map<string, () => number>();

for (const name of process.argv.slice(2)) {
  const library = await LIBRARIES[name]?.();
  assert(library);
  const { enter, read, inject } = library;
  const requests = Array.from({ length: 4096 }, (_, n) => request(name, n));
  for (const [n, headers] of requests.entries()) {
    assert.deepEqual(fieldsIn(enter(headers, inject)), fieldsOf(n));
  }
  const readAndInject = () => ((sink[0] = read()), (sink[1] = inject()));
  rounds.set(name, () =>
    nanosecondsEach(10 * requests.length, () => {
      for (let n = 0; n < 10; n++) for (const headers of requests) enter(headers, readAndInject);
    }),
  );
}

serve(0, (name) => rounds.get(name)?.() ?? NaN);
