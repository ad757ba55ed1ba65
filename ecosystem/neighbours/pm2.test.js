import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { serve } from './serve.js';

const PM2 = createRequire(import.meta.url).resolve('pm2/bin/pm2');
const IMPORT = '--import @ctx/node/register';
const cwd = import.meta.dirname;

/** Starts `apps` under a daemon of its own, and gives the tenant and the warnings of each. */
async function underPm2(t, apps, daemonEnv) {
  const listed = await serve(t);
  const home = mkdtempSync(join(tmpdir(), 'pm2-'));
  const quiet = { PM2_DISCRETE_MODE: 'true', PM2_DISABLE_VERSION_CHECK: 'true' };
  const env = { PATH: process.env.PATH, HOME: home, PM2_HOME: home, ...quiet, ...daemonEnv };
  const pm2 = (...args) => promisify(execFile)(process.execPath, [PM2, ...args], { cwd, env });
  t.after(() => pm2('kill').finally(() => rmSync(home, { recursive: true, force: true })));

  const described = Object.entries(apps).map(([name, { hasList = true, ...app }]) => ({
    name,
    script: 'forwarder.cjs',
    cwd,
    interpreter: process.execPath,
    exec_mode: 'cluster',
    autorestart: false,
    merge_logs: true,
    error_file: join(home, `${name}.log`),
    env: {
      TARGET: `${listed.url}/${name}`,
      METADATA_FIELDS: 'tenant-id',
      ...(hasList && { METADATA_DESTINATIONS: listed.url }),
    },
    ...app,
  }));
  writeFileSync(join(home, 'apps.json'), JSON.stringify({ apps: described }));
  await pm2('start', join(home, 'apps.json'));
  while (listed.requests.length < described.length) await sleep(50, null, { signal: t.signal });
  return Object.fromEntries(
    listed.requests.map(({ path, headers }) => {
      const log = readFileSync(join(home, `${path}.log`), 'utf8');
      return [path.slice(1), [headers['tenant-id']?.join(), /METADATA_DESTINATIONS/.test(log)]];
    }),
  );
}

const LIMIT = { timeout: 60_000 };
const SENT = ['A', false];
const WARNED = [undefined, true];

test('pm2 runs an app with register among its arguments', LIMIT, async (t) => {
  const apps = {
    fork: { node_args: IMPORT, exec_mode: 'fork' },
    import: { node_args: IMPORT },
    require: { node_args: '--require @ctx/node/register' },
    unlisted: { node_args: IMPORT, hasList: false },
  };
  const expected = { fork: SENT, import: SENT, require: SENT, unlisted: WARNED };
  assert.deepEqual(await underPm2(t, apps), expected);
});

test('pm2 itself runs with register in NODE_OPTIONS', LIMIT, async (t) => {
  const apps = {
    cluster: {},
    elsewhere: { exec_mode: 'fork', cwd: tmpdir(), script: join(cwd, 'forwarder.cjs') },
  };
  const outcome = await underPm2(t, apps, { NODE_OPTIONS: IMPORT });
  assert.deepEqual(outcome, { cluster: SENT, elsewhere: SENT });
});
