import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { PATIENCE, startDemo } from './demo-process.js';

function demoForThisTest(...args: Parameters<typeof startDemo>) {
  const demo = startDemo(...args);
  onTestFinished(demo.remove);
  return demo;
}

/** The launcher, the four services, and the broker unless a real cluster is used. */
const ALL_PROCESSES = process.env.KAFKA_BROKERS ? 5 : 6;

describe('the demo', { timeout: 90_000 }, () => {
  test('carries each order to the right email, across a restart, and stops everything', async () => {
    const demo = demoForThisTest([], {
      PORT: '1',
      METADATA_FIELDS: 'x',
      METADATA_DESTINATIONS: 'x',
    });
    expect(await demo.exitCode, demo.output()).toBe(0);
    expect(demo.processes()).toEqual([]);

    const output = demo.output().replace(/ +/g, ' ');
    expect(output).toContain('mailer (Nest) christmas-special neon, one-click back-office');
    expect(output).toContain('mailer (Nest) summer-edition pastel, one-click back-office');
    expect(output).toContain('storefront (Express) - - -');
    expect(output).not.toMatch(/error|warn/i);
    const [before, after] = [...output.matchAll(/orders \((?:now )?pid (\d+)/g)].map(
      ([, pid]) => pid,
    );
    expect(after).toBeDefined();
    expect(after).not.toBe(before);

    const folder = join(demo.out, readdirSync(demo.out)[0]);
    expect(output).toContain(`3 of 3 emails are right. They are in ${folder}`);
    const emails = readdirSync(folder)
      .filter((name) => name.endsWith('.html'))
      .map((name) =>
        /<title>(.*)<\/title>.*<strong>(.*)<\/strong>/s.exec(
          readFileSync(join(folder, name), 'utf8'),
        ),
      )
      .map((found) => found?.slice(1).join(' '));
    expect(emails.sort()).toEqual([
      'Here comes the sun! Sun &amp; Sand',
      'Merry Christmas! Zoë',
      'Your order is approved Kim',
    ]);
  });

  test('leaves no process behind on Ctrl-C', async () => {
    const demo = demoForThisTest(['--serve']);
    await demo.printed(/Open http:\/\/127\.0\.0\.1:\d+\//);
    expect(demo.processes()).toHaveLength(ALL_PROCESSES);
    demo.pressCtrlC();
    expect(await demo.exitCode).toBe(130);
    expect(demo.processes()).toEqual([]);
  });

  test('leaves no process behind on Ctrl-C while it starts', async () => {
    const demo = demoForThisTest();
    await vi.waitUntil(() => demo.processes().length >= 3, PATIENCE);
    demo.pressCtrlC();
    expect(await demo.exitCode).toBe(130);
    expect(demo.processes()).toEqual([]);
  });

  test('leaves no process behind when the launcher is killed', async () => {
    const demo = demoForThisTest(['--serve']);
    await vi.waitUntil(() => demo.processes().length === ALL_PROCESSES, PATIENCE);
    process.kill(demo.pid, 'SIGKILL');
    await expect.poll(demo.processes, PATIENCE).toEqual([]);
  });

  test('stops the rest and fails when a service dies', async () => {
    const demo = demoForThisTest(['--serve']);
    const [, mailer] = await demo.printed(/mailer \(pid (\d+)/);
    process.kill(Number(mailer), 'SIGKILL');
    expect(await demo.exitCode).toBe(1);
    expect(demo.output()).toContain('The service mailer ended with SIGKILL');
    expect(demo.processes()).toEqual([]);
  });

  test('says so when KAFKA_BROKERS names no Kafka', async () => {
    const server = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
    onTestFinished(() => void server.close());
    await once(server, 'listening');
    const address = `127.0.0.1:${server.address().port}`;
    const demo = demoForThisTest([], { KAFKA_BROKERS: address });
    expect(await demo.exitCode).toBe(1);
    expect(demo.output()).toContain(`Kafka does not answer at ${address}`);
  });

  test.each([['--sevre'], ['--port=http']])('answers %s with its usage', async (argument) => {
    const demo = demoForThisTest([argument]);
    expect(await demo.exitCode).toBe(2);
    expect(demo.output()).toContain('Usage: npm start');
  });
});
