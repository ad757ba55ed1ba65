/** The worst that befell a request: another's tenant, a `NoScopeError`, no tenant, or its own. */
export type Outcome = 'wrong' | 'throws' | 'none' | 'right';

export interface Trial {
  outcome: Outcome;
  /** What `onProblem` heard. */
  reports: string[];
}

/** What `ecosystem/main.js` saw of one set-up. */
export interface Result {
  group: string;
  name: string;
  use: string;
  cure?: string;
  expected: { plain: Outcome; isolated: Outcome };
  trials: Record<'plain' | 'checked' | 'isolated', Trial> &
    Partial<Record<'cured' | 'curedAndChecked' | 'curedAndIsolated', Trial>>;
}

/** How many set-ups there are, how many are wrong with no further line, and so on. */
export function tally(results: Result[]) {
  const wrong = results.filter(isWrong);
  return {
    setUps: results.length,
    packages: new Set(results.map(({ name }) => name)).size,
    wrong: wrong.length,
    named: wrong.filter(isNamed).length,
  };
}

export function summary(results: Result[]): string {
  const { setUps, packages, wrong, named } = tally(results);
  return (
    `Of ${setUps} set-ups with ${packages} packages, ${wrong} give another tenant with no further ` +
    `line, and none does with its cure.\n\`checkLeaks\` names ${named} of those ${wrong}.`
  );
}

export const isWrong = ({ trials }: Result): boolean => trials.plain.outcome === 'wrong';

/** A report counts only if it leads to a line of the set-up or, for a response, to its route. */
export const isNamed = ({ trials }: Result): boolean =>
  trials.checked.reports.some((text) =>
    /^CTX_SUSPECT_CONTEXT (.*set-ups.[\w-]+\.js:\d|The response to "GET \/")/.test(text),
  );

/** Where a set-up did not do what it states, or what holds for all. */
export function faultsOf(result: Result): string[] {
  const { name, use, cure, expected, trials } = result;
  const faults = Object.entries(trials).flatMap(([kind, { outcome, reports }]) => {
    const uncured = kind === 'isolated' ? expected.isolated : expected.plain;
    const wanted = kind.startsWith('cured') ? 'right' : uncured;
    if (outcome !== wanted) return [`the trial "${kind}" gave ${outcome}, not ${wanted}`];
    if (outcome === 'wrong' && kind === 'checked') return [];
    return reports.map((report) => `the trial "${kind}" raised a false alarm: ${report}`);
  });
  if (Boolean(cure) === (expected.plain === 'right')) {
    faults.push(cure ? 'it has a cure that it does not need' : 'it has no cure');
  }
  return faults.map((fault) => `${name}, ${use}: ${fault}`);
}
