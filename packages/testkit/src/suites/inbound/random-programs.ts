// Middleware made at random from the things that can confuse the layer guard.
import { MetadataContext } from '@ctx/core';
import { AsyncResource } from 'node:async_hooks';
import { setImmediate as turn } from 'node:timers/promises';

export const MOST_LAYERS = 5;

export interface Visit {
  user: string;
  /** Called when the handler is done. */
  releases: (() => void)[];
}

/** Does one thing, and then calls `goOn`. */
export type Step = (visit: Visit, goOn: () => void) => void;

/** What the app does to each shared thing where it makes it: nothing, or `bindCallbacks`. */
export type Wrap = <T extends object>(shared: T) => T;

/** Gives a whole number below `end`. */
export type Pick = (end: number) => number;

/** The generator of Park and Miller. */
export function seeded(seed: number): Pick {
  let state = seed;
  const pick: Pick = (end) => Math.floor(((state = (state * 48271) % 0x7fffffff) / 2 ** 31) * end);
  // Small seeds begin alike.
  for (let at = 0; at < 3; at++) pick(1);
  return pick;
}

export async function turns(count: number): Promise<void> {
  for (let at = 0; at < count; at++) await turn();
}

/** Calls the next in line back in the context of whoever releases it. */
function lock(wrap: Wrap): Step {
  const line: (() => void)[] = [];
  const acquire = wrap((callback: () => void) => line.push(callback) === 1 && callback());
  const release = () => (line.shift(), line[0]?.());
  return (visit, goOn) => acquire(() => (visit.releases.push(release), goOn()));
}

/** Calls everyone back in the context of whoever came first since it was last empty. */
function batch(wrap: Wrap): Step {
  const jobs: (() => void)[] = [];
  const flush = () => jobs.splice(0).forEach((job) => job());
  const add = wrap((job: () => void) => jobs.push(job) === 1 && setImmediate(flush));
  return (_visit, goOn) => add(goOn);
}

/** Calls everyone back in the context in which its first user opened it. */
function connection(wrap: Wrap, around: <T>(open: () => T) => T): Step {
  let socket: AsyncResource | undefined;
  const query = wrap((callback: () => void) => {
    const opened = (socket ??= around(() => new AsyncResource('connection')));
    setImmediate(() => opened.runInAsyncScope(callback));
  });
  return (_visit, goOn) => query(goOn);
}

const withStep = () => MetadataContext.current().merge({ step: 'inner' }, 'REPLACE');
const userOf = (visit: Visit) => ({ 'tenant-id': visit.user });

// Each after a pause, as a closeable context that is opened at once would outlast its caller.
const closeable =
  (input: (visit: Visit) => Parameters<typeof MetadataContext.createCloseableContext>[0]): Step =>
  (visit, goOn) =>
    void turn().then(() => {
      const context = MetadataContext.createCloseableContext(input(visit));
      visit.releases.push(() => context.close());
      goOn();
    });

const STEPS: Record<string, (wrap: Wrap, pick: Pick) => Step> = {
  plain: () => (_visit, goOn) => goOn(),
  pause: (_, pick) => (_visit, goOn) => void turns(pick(3)).then(goOn),
  merge: () => (_visit, goOn) => (MetadataContext.mergeContext({ step: 'own' }, 'REPLACE'), goOn()),
  run: () => (_visit, goOn) => MetadataContext.run(withStep(), goOn),
  closeable: () => closeable(withStep),
  lock,
  batch,
  connection: (wrap) => connection(wrap, (open) => open()),
  connectionInRun: (wrap) => connection(wrap, (open) => MetadataContext.run({}, open)),
};

const SIGN_INS: typeof STEPS = {
  signInByMerge: () => (visit, goOn) => {
    MetadataContext.mergeContext(userOf(visit), 'REPLACE');
    goOn();
  },
  signInByRun: () => (visit, goOn) => MetadataContext.run(userOf(visit), goOn),
  signInByCloseable: () => closeable(userOf),
};

/** Two to five layers of one or two nested steps each, with one sign-in somewhere among them. */
export function randomProgram(pick: Pick, wrap: Wrap): { text: string; layers: Step[] } {
  const oneOf = <T>(list: T[]) => list[pick(list.length)] as T;
  const layers = Array.from({ length: 2 + pick(MOST_LAYERS - 1) }, () =>
    Array.from({ length: 1 + pick(2) }, () => oneOf(Object.entries(STEPS))),
  );
  const signingIn = oneOf(layers);
  signingIn.splice(pick(signingIn.length + 1), 0, oneOf(Object.entries(SIGN_INS)));
  const nest =
    (outer: Step, inner: Step): Step =>
    (visit, goOn) =>
      outer(visit, () => inner(visit, goOn));
  return {
    text: layers.map((steps) => steps.map(([name]) => name).join(' > ')).join(' | '),
    layers: layers.map((steps) => steps.map(([, make]) => make(wrap, pick)).reduce(nest)),
  };
}
