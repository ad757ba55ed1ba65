import { fork, spawnSync } from 'node:child_process';
import { once } from 'node:events';

/** A contender in a process of its own, as several patch globals or turn on async hooks. */
export interface ContenderProcess {
  /** What the process reported when it was ready. */
  readonly ready: number;
  readonly pid: number;
  ask(question?: string): Promise<number>;
  stop(): Promise<void>;
}

/** `runner` is the command that runs Node, with Node itself last. */
export async function startContender(
  script: URL,
  args: string[],
  flags: string[] = [],
  [execPath, ...runner]: string[] = [process.execPath],
): Promise<ContenderProcess> {
  const child = fork(script, args, {
    execPath,
    // Only the ESM hook: the other would give a CommonJS peer a second copy of Nest.
    execArgv: [...runner, '--import', 'tsx/esm', '--no-warnings', ...flags],
    env: { ...process.env, NODE_ENV: 'production', KAFKAJS_NO_PARTITIONER_WARNING: '1' },
  });
  const exited = once(child, 'exit');
  const answer = async () => {
    const message = await Promise.race([once(child, 'message'), exited.then(() => undefined)]);
    if (!message) throw new Error(`The contender ${args.join(' ')} failed; its output is above.`);
    return Number(message[0]);
  };
  let last = answer();
  return {
    ready: await last,
    pid: child.pid as number,
    // One at a time, as two contenders may share the process.
    ask: (question = 'round') => (last = last.then(() => (child.send(question), answer()))),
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
  /** Of the process that is measured. */
  readonly pid: number;
  round(): Promise<number>;
  stop(): Promise<void>;
}

/** A process that does each round by itself, and answers with its figure. */
export async function enterWorker(started: Promise<ContenderProcess>): Promise<Entrant> {
  const { pid, ask, stop } = await started;
  return { pid, round: ask, stop };
}

/** A server that answers each question with its `cpuTime`. A round gives the µs of one request. */
export function enterServer(
  server: ContenderProcess,
  load: { send(count: number): Promise<void>; close(): void },
  requests: number,
): Entrant {
  return {
    pid: server.pid,
    async round() {
      const before = await server.ask();
      await load.send(requests);
      return ((await server.ask()) - before) / requests;
    },
    stop: () => (load.close(), server.stop()),
  };
}

/** V8 gives code that runs once a request its last tier only after some 11,000 of them. */
export const WARM_UP_CALLS = 20_000;

export interface Plan {
  launches: number;
  warmUps: number;
  rounds: number;
}

/**
 * A process tends to stay on its core, and on a shared machine one core may be half as fast again as
 * the next. Without Linux's `taskset` this does nothing.
 */
function moveToOneCore(pid: number): void {
  const affinity = spawnSync('taskset', ['-cp', String(process.pid)], { encoding: 'utf8' });
  const core = /\d+$/.exec(affinity.stdout?.trim() ?? '')?.[0];
  if (core) spawnSync('taskset', ['-acp', core, String(pid)]);
}

/**
 * Gives each contender short turns in rotating order, so that a drift in the machine's speed hits
 * all alike. It does so in several fresh processes, as the JIT settles differently in each. They
 * start and warm up side by side, which is not measured.
 */
export async function interleave(
  names: readonly string[],
  start: (name: string) => Promise<Entrant>,
  plan: Plan,
): Promise<Record<string, number[]>> {
  const samples = new Map(names.map((name) => [name, [] as number[]]));
  for (let launch = 0; launch < Number(process.env.BENCH_LAUNCHES ?? plan.launches); launch++) {
    const entrants = names.map((name) => [name, start(name)] as const);
    try {
      await Promise.all(
        entrants.map(async ([, started]) => {
          const entrant = await started;
          for (let round = 0; round < plan.warmUps; round++) await entrant.round();
        }),
      );
      for (const [, entrant] of entrants) moveToOneCore((await entrant).pid);
      for (let round = 0; round < plan.rounds; round++) {
        for (const [name, entrant] of entrants) {
          samples.get(name)?.push(await (await entrant).round());
        }
        entrants.push(...entrants.splice(0, 1));
      }
    } finally {
      await Promise.allSettled(entrants.map(async ([, entrant]) => (await entrant).stop()));
    }
  }
  return Object.fromEntries(samples);
}

export function nanosecondsEach(count: number, fn: () => void): number {
  const start = cpuTime();
  fn();
  return (1000 * (cpuTime() - start)) / count;
}
