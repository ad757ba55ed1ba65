import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { startContender, WARM_UP_CALLS, type Entrant } from '../contender.js';

const WINDOWS = 3;
const CALLS_A_WINDOW = 2000;

// What V8 would otherwise decide by the clock or by chance.
const STEADY = [
  ...['--single-threaded', '--hash-seed=1', '--random-seed=1', '--no-memory-reducer'],
  ...['--min-semi-space-size=8', '--max-semi-space-size=8'],
];

export const hasValgrind = (): boolean => spawnSync('valgrind', ['--version']).status === 0;

/**
 * The instructions of one call, outside the kernel. It is the least of several windows, as a late
 * compilation or a full collection falls into some.
 */
export async function countInstructions(
  enter: (start: typeof startContender) => Promise<Entrant>,
  callsARound: number,
): Promise<number> {
  const folder = mkdtempSync(join(tmpdir(), 'ctx-callgrind-'));
  const file = join(folder, 'out');
  const callgrind = ['--tool=callgrind', '--instr-atstart=no', `--callgrind-out-file=${file}`];
  const runner = ['valgrind', '-q', ...callgrind, process.execPath];
  const entrant = await enter((script, args) => startContender(script, args, STEADY, runner));
  const tell = (...words: string[]) =>
    execFileSync('vgdb', [`--pid=${entrant.pid}`, ...words], { stdio: 'pipe' });
  async function work(calls: number): Promise<void> {
    for (let done = 0; done < calls; done += callsARound) await entrant.round();
  }
  try {
    await work(WARM_UP_CALLS);
    tell('instrumentation', 'on');
    const counts: number[] = [];
    while (counts.length < WINDOWS) {
      await work(CALLS_A_WINDOW);
      tell('dump');
      const dump = readFileSync(`${file}.${counts.length + 1}`, 'utf8');
      counts.push(Number(/^(?:summary|totals): (\d+)/m.exec(dump)?.[1]));
    }
    return Math.min(...counts) / CALLS_A_WINDOW;
  } finally {
    await entrant.stop();
    rmSync(folder, { recursive: true, force: true });
  }
}
