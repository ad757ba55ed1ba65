import { bindCallbacks, configure } from '@ctx/core';
import { metadataContext } from '@ctx/express';
import express from 'express';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { json } from 'node:stream/consumers';
import { pause } from '../set-ups/tenant.js';

const AT_ONCE = 8;
// The second wave meets the connections and cached values that the first has left.
const WAVES = ['a', 'b'];
const WORST_FIRST = ['wrong', 'throws', 'none', 'right'];

/** Sends tenants through a set-up. Gives the worst that befell one, and what `checkLeaks` said. */
export async function trial(setUp, servers, { cured = false, checkLeaks = false }) {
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
    const app = express().use(metadataContext(setUp.options), gate());
    const bind = cured ? bindCallbacks : (shared) => shared;
    const logged = new Map();
    const tools = { app, cured, bind, servers, atEnd, listen, logged, unique: randomUUID() };
    await setUp.mount(tools);
    app.use((error, _req, res, _next) => res.status(500).json(error.code ?? error.stack));
    const answers = await sendWaves(await listen(app));
    while (setUp.logs && logged.size < answers.size) await pause();
    const outcomes = [...(setUp.logs ? logged : answers)].map(judge);
    return { outcome: WORST_FIRST.find((outcome) => outcomes.includes(outcome)), reports };
  } finally {
    for (const close of closers) await close();
  }
}

/** Holds a wave's requests until all are there, so that they overlap however slow the machine is. */
function gate() {
  const waiting = [];
  return async (_req, _res, next) => {
    await new Promise((open) => {
      if (waiting.push(open) === AT_ONCE) for (const each of waiting.splice(0)) each();
    });
    next();
  };
}

async function sendWaves(url) {
  const answers = new Map();
  const cookies = Array(AT_ONCE).fill('');
  async function call(id, seat) {
    const headers = { 'tenant-id': id, authorization: `Bearer ${id}`, cookie: cookies[seat] };
    const [response] = await once(request(url, { headers, agent: false }).end(), 'response');
    cookies[seat] = response.headers['set-cookie']?.[0].split(';')[0] ?? '';
    answers.set(id, await json(response));
  }
  for (const wave of WAVES) {
    await Promise.all(cookies.map((_, seat) => call(`${wave}${seat}`, seat)));
    await pause();
  }
  return answers;
}

function judge([sent, seen]) {
  if (seen === sent) return 'right';
  if (seen === null) return 'none';
  if (seen === 'CTX_NO_SCOPE') return 'throws';
  if (/^[ab]\d$/.test(seen)) return 'wrong';
  throw new Error(`The request of ${sent} failed: ${JSON.stringify(seen)}`);
}
