import { missingServer, startPostgres } from '@ctx/testkit';
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, it, onTestFinished, vi } from 'vitest';

vi.setConfig({ testTimeout: 120_000 });

async function expectTour(DATABASE_URL) {
  const main = join(import.meta.dirname, '../src/tour/main.ts');
  const { stdout } = await promisify(execFile)(process.execPath, ['--import', 'tsx', main], {
    cwd: import.meta.dirname,
    env: { ...process.env, DATABASE_URL, KAFKA_BROKERS: '' },
  });
  const lines = stdout.split('\n').map((line) => line.trim().replace(/ +/g, ' '));
  expect(lines).toEqual(
    expect.arrayContaining([
      'acme anvil (confirmed)',
      'globex globe (confirmed)',
      'initech stapler (confirmed)',
      "acme, with globex's header anvil (confirmed)",
      'a header and no token 401 Send a valid bearer token.',
      expect.stringMatching(/^a token with no tenant 400 .*"tenant-id"/),
      expect.stringMatching(/^to orders.dead .*"tenant-id"/),
    ]),
  );
  // Only what belongs to no tenant is logged without one.
  expect(lines.filter((line) => line.startsWith('- - '))).toEqual(
    ['listening', 'request refused', 'request refused', 'message rejected'].map((m) => `- - ${m}`),
  );
}

it('runs the shop end to end on PGlite', () => expectTour(''));

it('runs the shop end to end on the PostgreSQL of DATABASE_URL', async (test) => {
  const missing = missingServer('postgres', 'postgresql');
  test.skip(Boolean(missing), missing);
  const server = await startPostgres();
  onTestFinished(server.stop);
  await expectTour(server.url);
});
