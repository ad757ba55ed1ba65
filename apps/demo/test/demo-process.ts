import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { vi } from 'vitest';

export const PATIENCE = { timeout: 60_000, interval: 50 };

/** The built demo, in a process group of its own, as a terminal would start it. */
export function startDemo(args: string[] = [], env: Record<string, string> = {}) {
  const out = mkdtempSync(join(tmpdir(), 'ctx-demo-'));
  const main = join(import.meta.dirname, '../dist/main.js');
  const child = spawn(process.execPath, [main, '--out', out, ...args], {
    detached: true,
    env: { ...process.env, ...env },
  });
  const pid = child.pid as number;
  let output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (text) => (output += text));
  }

  /** The live processes of its group. */
  const processes = () =>
    execFileSync('ps', ['-A', '-o', 'pid=,pgid=,stat='], { encoding: 'utf8' })
      .split('\n')
      .map((line) => line.trim().split(/\s+/))
      .filter(([, group, state]) => Number(group) === pid && !state?.startsWith('Z'))
      .map(([member]) => Number(member));

  return {
    pid,
    out,
    processes,
    output: () => output,
    exitCode: once(child, 'close').then(([code]) => code),
    pressCtrlC: () => process.kill(-pid, 'SIGINT'),
    printed: (pattern: RegExp) =>
      vi.waitUntil(() => {
        const found = pattern.exec(output);
        if (!found && child.exitCode !== null) throw new Error(`The demo ended:\n${output}`);
        return found;
      }, PATIENCE),
    remove() {
      if (processes().length > 0) process.kill(-pid, 'SIGKILL');
      rmSync(out, { recursive: true, force: true, maxRetries: 3 });
    },
  };
}
