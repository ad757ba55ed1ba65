import { freePort, send } from '@ctx/testkit';
import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { expect, it, onTestFinished, vi } from 'vitest';

async function start(name, env) {
  const port = await freePort();
  const main = join(import.meta.dirname, '../src/two-services', name);
  const child = spawn(process.execPath, ['--import', 'tsx', main], {
    cwd: join(import.meta.dirname, '..'),
    env: { ...process.env, METADATA_FIELDS: 'campaign', no_proxy: '127.0.0.1', PORT: port, ...env },
    stdio: 'inherit',
  });
  onTestFinished(() => void child.kill());
  await vi.waitFor(() => send(port, { path: '/none' }), { timeout: 50_000 });
  return port;
}

it.each([
  ['Express', ''],
  ['Nest', 'nest-'],
])(
  "carries each caller's campaign through the storefront to the prices, on %s",
  async (_, prefix) => {
    const PRICES = `127.0.0.1:${await start(`${prefix}prices.ts`)}`;
    const port = await start(`${prefix}storefront.ts`, { PRICES });
    const callers = [{ campaign: 'spring' }, { campaign: 'autumn' }, {}];
    const replies = await Promise.all(callers.map((headers) => send(port, { headers })));
    expect(replies.map(({ text }) => JSON.parse(text))).toEqual([
      { campaign: 'spring', price: 80 },
      { campaign: 'autumn', price: 100 },
      { price: 100 },
    ]);
  },
  120_000,
);
