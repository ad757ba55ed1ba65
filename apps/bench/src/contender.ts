import { fork } from 'node:child_process';
import { once } from 'node:events';

/** A contender in a process of its own, as several patch globals or turn on async hooks. */
export interface ContenderProcess {
  /** What the process reported when it was ready. */
  readonly ready: number;
  ask(question?: string): Promise<number>;
  stop(): Promise<void>;
}

export async function startContender(
  script: URL,
  args: string[],
  flags: string[] = [],
): Promise<ContenderProcess> {
  const child = fork(script, args, {
    // Only the ESM hook: the other would give a CommonJS peer a second copy of Nest.
    execArgv: ['--import', 'tsx/esm', '--no-warnings', ...flags],
    env: { ...process.env, NODE_ENV: 'production', KAFKAJS_NO_PARTITIONER_WARNING: '1' },
  });
  const exited = once(child, 'exit');
  const answer = async () => {
    const message = await Promise.race([once(child, 'message'), exited.then(() => undefined)]);
    if (!message) throw new Error(`The contender ${args.join(' ')} failed; its output is above.`);
    return Number(message[0]);
  };
  return {
    ready: await answer(),
    ask: (question = 'round') => (child.send(question), answer()),
    stop: async () => void (child.kill(), await exited),
  };
}

/** The other side of `startContender`. */
export function serve(ready: number, round: (question: string) => number | Promise<number>): void {
  process.on('message', async (question) => process.send?.(await round(String(question))));
  process.on('disconnect', () => process.exit());
  process.send?.(ready);
}

/** Of this process and all its threads, in µs. Unlike the clock, it stands while others run. */
export function cpuTime(): number {
  const { user, system } = process.cpuUsage();
  return user + system;
}

export interface Entrant {
  round(): Promise<number>;
  stop(): Promise<void>;
}

/**
 * Gives each contender short turns in rotating order, so that a drift in the machine's speed hits
 * all alike. It does so in several fresh processes, as the JIT settles differently in each.
 */
export async function interleave(
  names: readonly string[],
  start: (name: string) => Promise<Entrant>,
  plan: { launches: number; warmUps: number; rounds: number },
): Promise<Record<string, number[]>> {
  const samples = new Map(names.map((name) => [name, [] as number[]]));
  for (let launch = 0; launch < plan.launches; launch++) {
    const entrants: [string, Entrant][] = [];
    try {
      for (const name of names) entrants.push([name, await start(name)]);
      for (let round = -plan.warmUps; round < plan.rounds; round++) {
        for (const [name, entrant] of entrants) {
          const sample = await entrant.round();
          if (round >= 0) samples.get(name)?.push(sample);
        }
        entrants.push(...entrants.splice(0, 1));
      }
    } finally {
      await Promise.all(entrants.map(([, entrant]) => entrant.stop()));
    }
  }
  return Object.fromEntries(samples);
}

export function nanosecondsEach(count: number, fn: () => void): number {
  const start = cpuTime();
  fn();
  return (1000 * (cpuTime() - start)) / count;
}
