import { listen } from '@ctx/testkit';
import { createServer } from 'node:http';
import { afterAll, expect, it, onTestFinished, vi } from 'vitest';
import { openDatabase } from '../src/database.js';
import { Orders } from '../src/orders.js';
import { startLogin } from '../src/tour/login.js';
import { lines, login, serveApi } from './set-up.js';

const db = await openDatabase();
const stranger = await startLogin();
afterAll(() => (stranger.stop(), db.close()));

async function post(url, tenant, body, more = {}) {
  const token = await login.headersFor({ tenant });
  const headers = { ...token, 'content-type': 'application/json', ...more };
  return fetch(url, { method: 'POST', headers, body });
}

it.each([
  ['no token', 401, async () => ({})],
  ['what is no token', 401, async () => ({ authorization: 'Bearer a.b.c' })],
  ['an expired token', 401, () => login.headersFor({ tenant: 'acme', exp: 1 })],
  ['a token that never expires', 401, () => login.headersFor({ tenant: 'acme', exp: undefined })],
  ["another service's token", 401, () => login.headersFor({ tenant: 'acme', aud: 'mail' })],
  ["a stranger's token", 401, () => stranger.headersFor({ tenant: 'acme', iss: login.issuer })],
  ['a token with no tenant', 400, () => login.headersFor({})],
  ['a token with two tenants', 400, () => login.headersFor({ tenant: ['acme', 'globex'] })],
])('refuses %s with %i, whatever the tenant-id header says', async (_name, status, headers) => {
  const list = vi.fn();
  const url = await serveApi({ list });
  const response = await fetch(url, { headers: { ...(await headers()), 'tenant-id': 'acme' } });
  expect(response.status).toBe(status);
  expect(response.headers.get('www-authenticate')).toBe(status === 401 ? 'Bearer' : null);
  expect(list).not.toHaveBeenCalled();
  expect(lines).toMatchObject([{ msg: 'request refused' }]);
  expect(lines[0]).not.toHaveProperty('tenant-id');
});

it("does not blame the caller when the issuer's keys are out of reach", async () => {
  const { port, close } = await listen(createServer((_req, res) => res.writeHead(503).end()));
  onTestFinished(close);
  const url = await serveApi({}, `http://127.0.0.1:${port}`);
  expect((await post(url, 'acme', '{}')).status).toBe(500);
});

it('answers /health with no token', async () => {
  expect((await fetch(new URL('/health', await serveApi({})))).status).toBe(200);
});

it.each(['{', '{}', '{"item":""}', '{"item":"\\u0000"}'])('refuses the order %s', async (body) => {
  expect((await post(await serveApi({}), 'acme', body)).status).toBe(400);
});

it("logs each line with the token's tenant and the caller's campaign, and logs no token", async () => {
  const url = await serveApi(new Orders(db));
  const place = async (tenant) => {
    const headers = { 'tenant-id': 'forged', campaign: `for-${tenant}` };
    return (await post(url, tenant, '{"item":"anvil"}', headers)).json();
  };
  const [acme, globex] = await Promise.all([place('acme'), place('globex')]);
  await expect.poll(() => lines).toHaveLength(4);
  for (const [tenant, { id }] of Object.entries({ acme, globex })) {
    const campaign = `for-${tenant}`;
    expect(lines.filter((line) => line['tenant-id'] === tenant)).toMatchObject([
      { msg: 'order placed', campaign, id },
      { msg: 'request completed', campaign, req: { headers: { campaign } } },
    ]);
  }
  expect(JSON.stringify(lines)).not.toMatch(/Bearer|forged/);
});
