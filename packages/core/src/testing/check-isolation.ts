import { setImmediate, setTimeout } from 'node:timers/promises';
import { ConfigurationError } from '../base/errors.js';
import { checkOptionNames } from '../base/option-checks.js';
import type { MetadataKey } from '../fields/keys.js';
import { failedStatusOf, textOfAnswer } from './answers.js';
import { failure, notDone, showPlace, stuck, type IsolationError } from './failure.js';
import { Outsiders } from './outsiders.js';
import { Round } from './round.js';
import { checkTenants, madeUpTenants, otherTenantsIn } from './tenants.js';
import { watchUses, type Use } from './uses.js';

export interface IsolationOptions {
  /** Two or more distinctive names. The default is eight made-up ones. */
  tenants?: readonly string[] | undefined;
  /** How often each tenant does the work. The default is 3. */
  rounds?: number | undefined;
  /** Files or lines that rightly run for only some tenants: `['src/pool.ts:12']`. */
  ignore?: readonly string[] | undefined;
}

/** The places that used the context, each as its file and line followed by its callers. */
export interface IsolationReport {
  readonly tenants: readonly string[];
  /** The places that saw the tenants of this check. */
  readonly places: readonly string[];
  /** The places that saw no tenant, such as a log line before sign-in. */
  readonly withoutTenant: readonly string[];
  /** The places that saw a tenant from outside this check, such as that of an earlier test. */
  readonly withOtherTenant: readonly string[];
}

// Taken now, before a test can install fake timers.
const sleep = setTimeout;
const turn = setImmediate;
const PAUSE_MS = 10;

/** In a busy process the timer alone could end before work that is already queued. */
const pause = () => sleep(PAUSE_MS).then(() => turn());

function checkArguments(key: unknown, act: unknown, options: IsolationOptions): void {
  if (typeof key !== 'string' || typeof act !== 'function') {
    throw new TypeError(
      "checkIsolation() takes a key and a function: checkIsolation('tenant-id', (tenant) => …).",
    );
  }
  checkOptionNames(options, ['tenants', 'rounds', 'ignore'], 'checkIsolation()');
  const { tenants, rounds = 1, ignore = [] } = options;
  if (tenants !== undefined) checkTenants(tenants);
  if (!Number.isInteger(rounds) || rounds < 1) {
    throw new ConfigurationError('The option rounds must be a whole number, 1 or more.');
  }
  if (!Array.isArray(ignore) || !ignore.every((entry) => entry && typeof entry === 'string')) {
    throw new ConfigurationError("The option ignore must be a list such as ['src/pool.ts:12'].");
  }
}

/** Each round is judged as a whole. Its groups work one after another, and a group works at once. */
function* roundsOf(tenants: readonly string[], rounds: number): Generator<(readonly string[])[]> {
  // If all tenants missed an empty cache at once, each would run its loader, and none would stand out.
  if (rounds > 2) yield [tenants.slice(0, 1), tenants.slice(1)];
  for (let left = Math.max(rounds - 2, 1); left > 0; left--) yield [tenants];
  if (rounds === 1) return;
  // A pool with a connection for everyone may swap contexts so that each tenant is still seen.
  const half = Math.ceil(tenants.length / 2);
  yield* [[tenants.slice(0, half)], [tenants.slice(half)]];
}

/** Work may go on after its answer, as an access log or a job does. */
async function waitForLateWork(isComplete: () => boolean, mostMs: number): Promise<void> {
  for (let waited = 0; waited < mostMs; waited += PAUSE_MS) {
    await pause();
    if (isComplete()) return;
  }
}

/** Whether `entry` is the end of the file's path in `line`, with or without the line's number. */
function isNamed(line: string, entry: string): boolean {
  const slashed = (path: string) => `/${path.replaceAll('\\', '/').replace(/^\.?\//, '')}:`;
  return slashed(line).includes(slashed(entry));
}

/** Each tenant's answer as text. If one fails, it still waits for the others. */
async function answersOf(groups: (readonly string[])[], act: (tenant: string) => unknown) {
  let undone: IsolationError | undefined;
  const answers = new Map<string, string>();
  for (const group of groups) {
    // An app may fill its cache just after it answers. The wait also takes our caller off the stack.
    await pause();
    const texts = group.map(async (name) => {
      const answer = await act(name);
      const text = await textOfAnswer(answer);
      const status = failedStatusOf(answer);
      if (status) undone ??= notDone(name, status, text);
      return [name, text] as const;
    });
    await Promise.allSettled(texts);
    for (const [name, text] of await Promise.all(texts)) answers.set(name, text);
  }
  return { answers, undone };
}

/**
 * Calls `act` for several tenants, in overlapping rounds, against an app in this process. Rejects with
 * `IsolationError` if some code runs as only some of them, or does the work of all in the context of
 * an earlier request. It also rejects if an answer names another tenant, if a tenant never appears in
 * the context, or if a response has a status of 400 or more.
 *
 * @example test('tenants stay apart', () => checkIsolation('tenant-id', (tenant) => getOrders(tenant)));
 */
export async function checkIsolation(
  key: MetadataKey,
  act: (tenant: string) => unknown,
  options: IsolationOptions = {},
): Promise<IsolationReport> {
  checkArguments(key, act, options);
  const { tenants = madeUpTenants(), rounds = 3, ignore = [] } = options;
  const unseen = new Set(tenants);
  const places = new Set<string>();
  const withoutTenant = new Set<string>();
  const withOtherTenant = new Set<string>();
  const outsiders = new Outsiders();
  const begun: Round[] = [];
  let round = new Round(tenants);
  const isComplete = () => unseen.size === 0 && round.unevenPlaces().length === 0;

  function record(use: Use): void {
    const lines = use.place.split('\n');
    if (ignore.some((entry) => lines.some((line) => isNamed(line, entry)))) return;
    if (use.tenants.length === 0) withoutTenant.add(use.place);
    const ours = use.tenants.filter((tenant) => tenants.includes(tenant));
    if (ours.length < use.tenants.length) withOtherTenant.add(use.place);
    for (const tenant of ours) unseen.delete(tenant);
    if (ours[0] === undefined) return outsiders.add(use, round);
    places.add(use.place);
    // A context that has gathered several tenants runs as the first, which firstValue() gives.
    round.add(use, ours[0]);
  }

  const mixed = new Map<string, string[]>();
  let firstUndone: IsolationError | undefined;
  const watching = watchUses(key, record);
  try {
    for (const groups of roundsOf(tenants, rounds)) {
      round = new Round(groups.flat());
      begun.push(round);
      const { answers, undone } = await answersOf(groups, act);
      firstUndone ??= undone;
      for (const [own, text] of answers) {
        const others = otherTenantsIn(text, own, tenants);
        if (others.length > 0) mixed.set(own, others);
      }
      // With a mixed answer the check fails anyway, so it need not wait long.
      await waitForLateWork(isComplete, mixed.size > 0 ? 100 : 1000);
      if (isComplete()) continue;
      throw failure(key, { places: round.unevenPlaces(), mixed, unseen: [...unseen], answers });
    }
  } finally {
    watching.close();
  }
  const stuckPlaces = outsiders.stuckPlaces(begun);
  if (stuckPlaces.length > 0) throw stuck(stuckPlaces);
  // Not thrown earlier, as a later round may find the line.
  if (mixed.size > 0) throw failure(key, { places: [], mixed, unseen: [], answers: new Map() });
  if (firstUndone) throw firstUndone;
  const show = (found: Set<string>) => [...found].map((place) => showPlace(place));
  return {
    tenants,
    places: show(places),
    withoutTenant: show(withoutTenant),
    withOtherTenant: show(withOtherTenant),
  };
}
