import { bindCallbacks, configure, MetadataContext } from '@ctx/core';
import { Agent } from 'node:http';
import { expect, it, onTestFinished } from 'vitest';
import { headerOf, type AnyRequest, type Group, type Layer, type StartApp } from './app.js';
import {
  MOST_LAYERS,
  randomProgram,
  seeded,
  turns,
  type Visit,
  type Wrap,
} from './random-programs.js';

const USERS = ['a', 'b', 'c', 'd', 'e', 'f'];
const PROGRAMS = Number(process.env.CTX_TEST_PROGRAMS ?? 120);

interface Outcome {
  program: string;
  isWrong: boolean;
  isReported: boolean;
}

/** Plays each program in one app, for six users at once who all forge their tenant. */
async function playAll(start: StartApp, wrap: Wrap): Promise<Outcome[]> {
  let pick = seeded(1);
  let program = randomProgram(pick, wrap);
  const visits = new Map<string | undefined, Visit & { begin(): void }>();
  const visitOf = (request: AnyRequest) => visits.get(headerOf(request, 'x-user')) as Visit;

  // The users begin once all have arrived, so that the seed alone decides the order.
  const gate: Layer = async (next, request) => {
    const user = String(headerOf(request, 'x-user'));
    const begin = bindCallbacks((callback: () => void) => callback)(() => next());
    if (visits.set(user, { user, releases: [], begin }).size < USERS.length) return;
    for (const each of USERS) {
      visits.get(each)?.begin();
      await turns(pick(3));
    }
  };
  const layers = Array.from({ length: MOST_LAYERS }, (_, at): Layer => (next, request) => {
    const layer = program.layers[at];
    if (layer) layer(visitOf(request), () => next());
    else next();
  });
  const app = await start({
    layers: [(next, request) => void gate(next, request), ...layers],
    async handle({ req }) {
      const tenant = MetadataContext.current().firstValue('tenant-id');
      await turns(pick(2));
      for (const release of visitOf(req).releases) release();
      return JSON.stringify(tenant ?? null);
    },
  });
  const agent = new Agent({ keepAlive: true });
  onTestFinished(() => agent.destroy());

  const outcomes: Outcome[] = [];
  for (let seed = 1; seed <= PROGRAMS; seed++) {
    program = randomProgram((pick = seeded(seed)), wrap);
    visits.clear();
    let isReported = false;
    // A function of its own for each program, as each hears of a place only once.
    const reports = configure({ onProblem: () => (isReported = true) });
    const ask = (user: string) => app.ask({ 'x-user': user, 'tenant-id': 'forged' }, { agent });
    const tenants = await Promise.all(USERS.map(ask)).finally(() => reports.close());
    const isWrong = tenants.join() !== USERS.join();
    outcomes.push({ program: `${seed}: ${program.text}`, isWrong, isReported });
  }
  return outcomes;
}

export function randomLayerCases(group: Group, start: StartApp): void {
  group('a scope around next', () => {
    it('is neither wrong nor reported in random programs whose shared things are bound', async () => {
      const outcomes = await playAll(start, bindCallbacks);
      expect(outcomes.filter(({ isWrong, isReported }) => isWrong || isReported)).toEqual([]);
    });

    it('is reported in nine of ten random programs that go wrong with nothing bound', async () => {
      const wrong = (await playAll(start, (shared) => shared)).filter(({ isWrong }) => isWrong);
      const silent = wrong.filter(({ isReported }) => !isReported).map(({ program }) => program);
      expect(wrong.length).toBeGreaterThan(PROGRAMS / 5);
      expect(silent.length, silent.join('\n')).toBeLessThanOrEqual(wrong.length / 10);
    });
  });
}
