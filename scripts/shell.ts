import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';

export const ROOT = join(import.meta.dirname, '..');

export interface Outcome {
  ok: boolean;
  output: string;
}

export interface RunOptions {
  cwd?: string;
  env?: Record<string, string>;
}

export async function attempt(
  command: string,
  args: string[],
  { cwd = ROOT, env }: RunOptions = {},
): Promise<Outcome> {
  // `npm run` tells its children about this checkout, which would steer an install elsewhere.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^npm_(package_|config_(local_)?prefix)/.test(name),
  );
  const child = spawn(command, args, {
    cwd,
    env: { ...Object.fromEntries(inherited), NO_COLOR: '1', ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (text: string) => (output += text));
  }
  const [code] = await once(child, 'close');
  return { ok: code === 0, output };
}

/** Runs a command quietly, and throws with its output if it fails. */
export async function run(command: string, args: string[], options?: RunOptions): Promise<string> {
  const { ok, output } = await attempt(command, args, options);
  if (!ok) throw new Error(`${command} ${args.join(' ')} failed:\n${output}`);
  return output;
}

export function npmInstall(args: string[], options: RunOptions): Promise<string> {
  return run('npm', ['install', '--no-audit', '--no-fund', '--prefer-offline', ...args], options);
}

/** Runs named checks, `width` at a time, prints a line for each, and sets the exit code. */
export async function runChecks(
  checks: [name: string, check: () => Promise<unknown>][],
  width = 2,
): Promise<void> {
  const queue = checks.values();
  async function work(): Promise<void> {
    for (const [name, check] of queue) {
      const started = Date.now();
      try {
        const detail = await check();
        const seconds = Math.round((Date.now() - started) / 1000);
        console.log(
          `ok      ${name}${typeof detail === 'string' ? `: ${detail}` : ''} (${seconds} s)`,
        );
      } catch (error) {
        console.log(`FAILED  ${name}\n${error instanceof Error ? error.message : String(error)}`);
        process.exitCode = 1;
      }
    }
  }
  await Promise.all(Array.from({ length: width }, work));
}
