import { configure, MetadataContext } from '@ctx/core';
import { listen } from '@ctx/testkit';
import { createServer } from 'node:http';
import { pino } from 'pino';
import { afterAll, beforeEach, onTestFinished, vi } from 'vitest';
import { createApi } from '../src/api.js';
import { log } from '../src/log.js';
import { tokenVerifier } from '../src/token.js';
import { startLogin } from '../src/tour/login.js';

configure({ fields: ['tenant-id', 'campaign'] });

export const login = await startLogin();
afterAll(login.stop);

/** What the shop has logged in the running test. */
export const lines = [];
beforeEach(() => {
  lines.length = 0;
  vi.spyOn(log[pino.symbols.streamSym], 'write').mockImplementation((line) =>
    lines.push(JSON.parse(line)),
  );
});

export const as = (tenant, work) => MetadataContext.resume({ 'tenant-id': tenant }, work);

/** Serves the API until the running test ends, and gives the address of its orders. */
export async function serveApi(orders, issuer = login.issuer) {
  const { port, close } = await listen(createServer(createApi(tokenVerifier(issuer), orders)));
  onTestFinished(close);
  return `http://127.0.0.1:${port}/orders`;
}
