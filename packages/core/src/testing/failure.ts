import { sep } from 'node:path';
import { shareAcrossCopies } from '../base/across-copies.js';
import { quote } from '../base/describe.js';
import type { StuckPlace } from './outsiders.js';
import type { UnevenPlace } from './round.js';

/**
 * `checkIsolation` found that tenants are mixed up, or could not see them at all.
 *
 * @example await expect(checkIsolation('tenant-id', getPrices)).rejects.toThrow(IsolationError);
 */
export class IsolationError extends Error {
  static {
    shareAcrossCopies(this, 'IsolationError');
  }
  override readonly name = 'IsolationError';
  readonly code = 'CTX_NOT_ISOLATED';
}

const IN_THE_KEY =
  'If the result is cached or batched, put the tenant into the key of the cache or loader.';
const BIND =
  'If a shared pool, client, limiter or lock calls this code, wrap that object where it is made: ' +
  'bindCallbacks(pool), from @ctx/core.';
const IN_THE_JOB =
  'If it is the one worker of a queue, store MetadataContext.current().toJSON() in each job, and ' +
  'run the job in MetadataContext.resume(job.context, fn).';
const AT_THE_CALL =
  'If it is a hook of a shared logger or client, read the tenant where you call that object, and ' +
  'pass it along.';
const IN_IGNORE =
  "in the option ignore: ['file.ts:12']. " +
  'Do not name a helper that other code calls too, as that hides its mistakes.';
const ONCE =
  'If it rightly runs for only some tenants, such as a lazy start-up or a retry, name that line ' +
  IN_IGNORE;
const AS_MEANT = `If it rightly runs as that tenant, name its line ${IN_IGNORE}`;

const bullets = (fixes: string[]) => fixes.map((fix) => `\n  - ${fix}`).join('');

/** The lines of a place, innermost first, with paths from the working directory. */
export function showPlace(place: string, separator = ', called from '): string {
  const folder = process.cwd() + sep;
  const lines = place.split('\n');
  return lines
    .map((line) => line.slice(line.startsWith(folder) ? folder.length : 0))
    .join(separator);
}

/** A cache skips its loader for some. A pool or limiter runs every job, but some as the wrong tenant. */
function wasSkipped({ seen, missing, ownLine }: UnevenPlace, all: readonly UnevenPlace[]): boolean {
  const runs = all
    .filter((one) => one.ownLine === ownLine)
    .flatMap((one) => [...one.seen.values()]);
  return runs.reduce((sum, times) => sum + times, 0) < seen.size + missing.length;
}

function describePlaces(places: readonly UnevenPlace[]): string[] {
  if (places.length === 0) return [];
  const descriptions = places.map(({ place, seen, missing, ownLine }) => {
    const who = [...seen].map(([name, times]) => (times > 1 ? `${name} (${times} times)` : name));
    return (
      `${showPlace(place, '\n    called from ')}\n` +
      `  ran as ${who.join(', ')}\n  but never as ${missing.join(', ')}` +
      (ownLine && !place.startsWith(`${ownLine}:`)
        ? `\n  Look at ${showPlace(ownLine)} and its callers. All tenants reached the lines above it.`
        : '')
    );
  });
  const fixes = places.every((place) => wasSkipped(place, places))
    ? [IN_THE_KEY, ONCE, BIND, IN_THE_JOB]
    : [BIND, IN_THE_JOB, AT_THE_CALL, IN_THE_KEY, ONCE];
  return [
    'All tenants did the same work, but this code used the context as only some of them:',
    ...descriptions,
    `To fix it, likeliest first:${bullets(fixes)}`,
  ];
}

function describeAnswers(mixed: ReadonlyMap<string, string[]>, hasPlace: boolean): string[] {
  if (mixed.size === 0) return [];
  const lines = [...mixed].map(
    ([own, others]) => `The answer for ${own} names ${others.join(', ')}.`,
  );
  if (hasPlace) return [lines.join('\n')];
  const inTheQuery = 'If the answer comes from stored data, filter the query by the tenant.';
  const inAVariable =
    'If a variable that requests share holds the tenant, read the context instead.';
  return [lines.join('\n'), `To fix it:${bullets([inTheQuery, IN_THE_KEY, inAVariable, BIND])}`];
}

function describeUnseen(key: string, unseen: readonly string[], sample = ''): string[] {
  if (unseen.length === 0) return [];
  return [
    `No code used a context whose ${quote(key)} was ${unseen.join(' or ')}, so the check cannot ` +
      `tell whether they are kept apart. ` +
      `The answer for ${unseen[0]} was ${quote(sample)}. Make sure that:` +
      bullets([
        'Your function signs in as the tenant that it is given.',
        'The app accepts these tenants. If it knows only its own, name them in the option tenants.',
        `The app runs in this process, and has ${quote(key)} among its fields.`,
        'The work reads or sends the context, on a line that the option ignore does not name.',
        'No cache answers one tenant with the result of another.',
      ]),
  ];
}

interface Findings {
  readonly places: readonly UnevenPlace[];
  /** The other tenants that each tenant's answer names. */
  readonly mixed: ReadonlyMap<string, string[]>;
  readonly unseen: readonly string[];
  readonly answers: ReadonlyMap<string, string>;
}

export function failure(key: string, { places, mixed, unseen, answers }: Findings): IsolationError {
  const mixUps = [...describePlaces(places), ...describeAnswers(mixed, places.length > 0)];
  const paragraphs = [
    mixUps.length > 0 ? 'Tenants are not kept apart.' : 'Tenants were not seen.',
    ...mixUps,
    ...describeUnseen(key, unseen, answers.get(unseen[0] ?? '')),
  ];
  return new IsolationError(paragraphs.join('\n\n'));
}

/** All the tenants' work went through places that run in one context from before the check. */
export function stuck(places: readonly StuckPlace[]): IsolationError {
  const descriptions = places.map(
    ({ place, tenant }) => `${showPlace(place, '\n    called from ')}\n  ran as ${tenant}`,
  );
  const paragraphs = [
    'Tenants are not kept apart.',
    "This code ran for each tenant's work, but always in one context from outside this check, " +
      'such as that of the request which opened a shared connection:',
    ...descriptions,
    `To fix it, likeliest first:${bullets([BIND, IN_THE_JOB, AT_THE_CALL, AS_MEANT])}`,
  ];
  return new IsolationError(paragraphs.join('\n\n'));
}

/** A logger may have seen each tenant, though the code that could mix them up never ran. */
export function notDone(tenant: string, status: number, text: string): IsolationError {
  return new IsolationError(
    `The work was not done, so the check proves nothing. The answer for ${tenant} had status ` +
      `${status}: ${quote(text)}. ` +
      (status < 500
        ? 'Sign in as the tenant, and send a request that the app accepts. If it knows only its ' +
          'own tenants, name them in the option tenants.'
        : 'Mend that error first. If it is a MissingMetadataError, a shared pool or queue may ' +
          'have lost the context: wrap it in bindCallbacks().') +
      ' If the work is meant to end so, return the body in place of the response.',
  );
}
