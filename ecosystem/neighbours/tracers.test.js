import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { test } from 'node:test';
import { serve } from './serve.js';

const TRACE = 'a'.repeat(32);
const PARENT = 'b'.repeat(16);
const TRACE_HEADERS = {
  'dd-trace': 'traceparent',
  Sentry: 'sentry-trace',
  OpenTelemetry: 'traceparent',
};

const DATADOG_OFF = Object.fromEntries(
  ['INSTRUMENTATION_TELEMETRY', 'REMOTE_CONFIGURATION', 'CRASHTRACKING', 'FEATURE_FLAGS'].map(
    (name) => [`DD_${name}_ENABLED`, 'false'],
  ),
);

/** What reaches a listed and an unlisted server from a service that has loaded `steps`. */
async function arrivals(t, steps) {
  const [listed, other, collector] = await Promise.all([serve(t), serve(t), serve(t)]);
  const env = {
    METADATA_FIELDS: 'tenant-id',
    METADATA_DESTINATIONS: listed.url,
    COLLECTOR: collector.url,
    DD_TRACE_AGENT_URL: collector.url,
    DD_TRACE_STARTUP_LOGS: 'false',
    ...DATADOG_OFF,
  };
  const child = fork(new URL('service.cjs', import.meta.url), steps, { env, execArgv: [] });
  try {
    const [port] = await Promise.race([once(child, 'message'), once(child, 'exit')]);
    assert.equal(child.exitCode, null, 'The service did not start.');
    const headers = {
      'tenant-id': 'A',
      traceparent: `00-${TRACE}-${PARENT}-01`,
      'sentry-trace': `${TRACE}-${PARENT}-1`,
      'x-targets': [listed, other].flatMap(({ url }) => [url, `${url}/moved`]).join(' '),
    };
    assert.equal(await (await fetch(`http://127.0.0.1:${port}`, { headers })).text(), 'done');
  } finally {
    child.kill();
  }
  const isReported = collector.requests.some(({ headers }) => headers['tenant-id']);
  assert(!isReported, "The tool's own reports carried the tenant.");
  return { listed: listed.requests, other: other.requests };
}

/** All but the tenant and the ids, which differ in each run: each header's count, and its trace. */
const outline = ({ listed, other }) =>
  [...listed, ...other].map(({ path, body, headers }) => ({
    call: `${headers['x-call']} to ${path} with "${body}"`,
    headers: Object.entries(headers)
      .filter(([name]) => name !== 'tenant-id')
      .map(([name, values]) => `${name} ${values.length} ${values.join().includes(TRACE)}`)
      .sort(),
  }));

function expectedTenant(steps, call) {
  const isFetch = call.startsWith('fetch');
  if (isFetch && steps.includes('a wrapper that lists nobody')) return undefined;
  return isFetch || steps.includes('register') ? ['A'] : undefined;
}

for (const [tool, traceHeader] of Object.entries(TRACE_HEADERS)) {
  test(`${tool} adds to each call what it adds without ctx`, async (t) => {
    const alone = await arrivals(t, [tool]);
    for (const { headers } of alone.listed.filter(({ headers }) =>
      /^(fetch\(Request\)|http\.get)$/.test(headers['x-call']),
    )) {
      assert.match(String(headers[traceHeader]), new RegExp(TRACE), 'The tool is not at work.');
    }
    for (const steps of [
      [tool, 'register'],
      ['register', tool],
      [tool, 'wrapper'],
      ['wrapper', tool],
      ['register', tool, 'a wrapper that lists nobody'],
    ]) {
      await t.test(steps.join(', then '), async (t) => {
        const beside = await arrivals(t, steps);
        assert.deepEqual(outline(beside), outline(alone));
        for (const { headers } of beside.listed) {
          const [call] = headers['x-call'];
          assert.deepEqual([call, headers['tenant-id']], [call, expectedTenant(steps, call)]);
        }
        assert(beside.other.every(({ headers }) => !headers['tenant-id']));
      });
    }
  });
}
