import { bindCallbacks, configure, MetadataContext } from '@ctx/core';
import { checkIsolation, IsolationError } from '@ctx/core/testing';
import { metadataContext } from '@ctx/express';
import express from 'express';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { Agent, createServer, request } from 'node:http';
import { json } from 'node:stream/consumers';
import { pino } from 'pino';
import { pause } from '../set-ups/tenant.js';

const AT_ONCE = 8;
// The second wave meets the connections and cached values that the first has left.
const WAVES = ['a', 'b'];
const WORST_FIRST = ['wrong', 'throws', 'none', 'right'];

/** Sends tenants through a set-up. Gives the worst that befell one, and what `checkLeaks` said. */
export function trial(setUp, servers, options) {
  return withApp(
    setUp,
    servers,
    { ...options, first: gate() },
    async ({ url, logged, reports }) => {
      const answers = await sendWaves(url);
      while (setUp.logs && logged.size < answers.size) await pause();
      const outcomes = [...(setUp.logs ? logged : answers)].map(judge);
      return { outcome: WORST_FIRST.find((outcome) => outcomes.includes(outcome)), reports };
    },
  );
}

/**
 * Runs `checkIsolation` as a user would: with its defaults, and a logger in the app. Only a set-up
 * that is about requests that arrive `together` gets the gate.
 */
export function checkTrial(setUp, servers, options) {
  let calls = 0;
  const first = [logRequests(), ...(setUp.together ? [gate(() => calls)] : [])];
  return withApp(setUp, servers, { ...options, first }, async ({ url, atEnd }) => {
    const agent = new Agent({ keepAlive: true });
    atEnd(() => agent.destroy());
    const call = caller(url, agent);
    function act(id) {
      calls++;
      return call(id, id).finally(() => calls--);
    }
    try {
      const { withoutTenant } = await checkIsolation('tenant-id', act);
      return { withoutTenant };
    } catch (error) {
      if (error instanceof IsolationError) return { alarm: error.message };
      throw error;
    }
  });
}

/** Mounts a set-up behind the middleware `first`, and stops everything once `use` is done. */
async function withApp(setUp, servers, { first, fixed = false, checkLeaks = false }, use) {
  const reports = [];
  const onProblem = ({ code, message }) => reports.push(`${code} ${message}`);
  const configuration = configure({ fields: ['tenant-id'], checkLeaks, onProblem });
  const closers = [() => configuration.close()];
  const atEnd = (close) => closers.unshift(close);
  const listen = async (app) => {
    const server = createServer(app);
    await once(server.listen(0, '127.0.0.1'), 'listening');
    atEnd(() => server.close().closeAllConnections());
    return `http://127.0.0.1:${server.address().port}`;
  };
  try {
    const app = express().use(metadataContext(setUp.options), first);
    const bind = fixed ? bindCallbacks : (shared) => shared;
    const logged = new Map();
    await setUp.mount({ app, fixed, bind, servers, atEnd, listen, logged, unique: randomUUID() });
    app.use((error, _req, res, _next) => res.status(500).json(error.code ?? error.stack));
    return await use({ url: await listen(app), logged, reports, atEnd });
  } finally {
    for (const close of closers) await close();
  }
}

/** Holds a wave's requests until all are there, so that they overlap however slow the machine is. */
function gate(size = () => AT_ONCE) {
  const waiting = [];
  return async (_req, _res, next) => {
    await new Promise((open) => {
      if (waiting.push(open) === size()) for (const each of waiting.splice(0)) each();
    });
    next();
  };
}

function logRequests() {
  const log = pino({ mixin: () => MetadataContext.current().toFlat() }, { write() {} });
  return (_req, res, next) => {
    log.info('started');
    res.once('finish', () => log.info('answered'));
    next();
  };
}

/** Gives a function that calls the app as a tenant, with the session cookie that `browser` holds. */
function caller(url, agent) {
  const cookies = new Map();
  return async (id, browser) => {
    const cookie = cookies.get(browser) ?? '';
    const headers = { 'tenant-id': id, authorization: `Bearer ${id}`, cookie };
    const [response] = await once(request(url, { headers, agent }).end(), 'response');
    cookies.set(browser, response.headers['set-cookie']?.[0].split(';')[0] ?? cookie);
    const answer = await json(response);
    if (response.statusCode === 200 || answer === 'CTX_NO_SCOPE') return answer;
    throw new Error(`The request of ${id} failed: ${JSON.stringify(answer)}`);
  };
}

async function sendWaves(url) {
  const answers = new Map();
  const call = caller(url, false);
  for (const wave of WAVES) {
    const ids = Array.from({ length: AT_ONCE }, (_, seat) => `${wave}${seat}`);
    await Promise.all(ids.map(async (id, seat) => answers.set(id, await call(id, seat))));
    await pause();
  }
  return answers;
}

function judge([sent, seen]) {
  if (seen === sent) return 'right';
  if (seen === null) return 'none';
  if (seen === 'CTX_NO_SCOPE') return 'throws';
  if (/^[a-z]\d$/.test(seen)) return 'wrong';
  throw new Error(`The request of ${sent} failed: ${JSON.stringify(seen)}`);
}
