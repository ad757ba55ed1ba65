import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

export interface LogLine {
  msg: string;
  'tenant-id'?: string;
  campaign?: string;
  id?: string;
  reason?: string;
  /** The details of a line from the Kafka client. */
  kafka?: object;
  address?: { port: number };
}

/** Runs a service in a process of its own, as in production, and collects its log. */
export async function startService(main: URL, env: Record<string, string>) {
  const child = spawn(process.execPath, ['--import', 'tsx', fileURLToPath(main)], {
    env: {
      ...process.env,
      KAFKAJS_NO_PARTITIONER_WARNING: '1',
      HOST: '127.0.0.1',
      PORT: '0',
      ...env,
    },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const closed = once(child, 'close');
  process.once('exit', () => child.kill());
  const lines: LogLine[] = [];
  createInterface(child.stdout).on('line', (line) => lines.push(JSON.parse(line)));

  /** Waits for the first line that has all of these values. */
  async function logged(wanted: Partial<LogLine>): Promise<LogLine> {
    const matches = (line: LogLine) =>
      Object.entries(wanted).every(([key, value]) => line[key as keyof LogLine] === value);
    for (const deadline = Date.now() + 90_000; Date.now() < deadline; await sleep(20)) {
      const line = lines.find(matches);
      if (line) return line;
      if (child.exitCode !== null || child.signalCode !== null) break;
    }
    child.kill();
    const last = lines.slice(-10).map((line) => JSON.stringify(line));
    throw new Error([`The service did not log ${JSON.stringify(wanted)}.`, ...last].join('\n'));
  }

  async function stop(): Promise<void> {
    child.kill();
    const [code, signal] = await closed;
    if (code !== 0) throw new Error(`The service ended with ${code ?? signal}.`);
  }

  const { address } = await logged({ msg: 'listening' });
  return { url: `http://127.0.0.1:${address?.port}`, lines, logged, stop };
}
