import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';

async function stderrWith(NODE_DEBUG) {
  const env = {
    NODE_DEBUG,
    METADATA_FIELDS: 'tenant-id,campaign',
    METADATA_DESTINATIONS: 'orders',
  };
  const script = join(import.meta.dirname, 'traced-service.js');
  return (await promisify(execFile)(process.execPath, [script], { env })).stderr;
}

it('says, a line each, where the tenant went, and shows no query or password', async () => {
  const lines = (await stderrWith('ctx')).trimEnd().split('\n');
  expect(lines.map((line) => line.replace(/^CTX \d+: /, ''))).toEqual([
    'settings: fields tenant-id, campaign (METADATA_FIELDS); destinations orders (METADATA_DESTINATIONS); charset unicode (METADATA_CHARSET is not set); checkLeaks false (METADATA_CHECK_LEAKS is not set); limits 64 values and 8192 bytes',
    'request "GET /misspelt": read nothing; no value for tenant-id, campaign; the header "tenant_id" is not the field tenant-id',
    'call to "http://orders/": carries nothing: the context is empty',
    'request "GET /edge": read nothing; no value for tenant-id, campaign; trust removed tenant-id; derived site="s"',
    'call to "http://orders/": carries nothing: not a field: site="s"',
    'request "GET /sound": read tenant-id="t1" campaign="c"',
    'call to "http://billing/pay": carries nothing: it is not among the destinations (orders)',
    'call to "http://orders/": carries tenant-id="t1" campaign="c"; the call itself sets campaign="own" (existing: KEEP)',
    'redirect to "https://elsewhere.test/": carries nothing: it is not among the destinations (orders)',
    'message out: carries tenant-id="t1" campaign="c"',
    'call to "http://orders/": carries campaign="c"; not a field: tenant="t1"',
    'request "GET /line\\nbreak": read tenant-id="a\\u2028b %s"; no value for campaign',
    expect.stringMatching(/^request "GET \/large": refused, .*campaign.*passes the limit/),
    'call to "http://orders/": carries nothing: it was made outside any scope',
    'message in: read tenant-id="t2"; no value for campaign',
  ]);
});

it('says nothing unless it is asked', async () => {
  expect(await stderrWith('')).toBe('');
});
