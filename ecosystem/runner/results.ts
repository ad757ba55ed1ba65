/** The worst that befell a request: another's tenant, a `NoScopeError`, no tenant, or its own. */
export type Outcome = 'wrong' | 'throws' | 'none' | 'right';

export interface Trial {
  outcome: Outcome;
  /** What `onProblem` heard. */
  reports: string[];
}

/** One run of `checkIsolation`: the message of its error, or a part of its report. */
export interface Check {
  alarm?: string;
  withoutTenant?: string[];
}

/** What a check points at: a line of the set-up, only an answer, or a line that saw no tenant. */
export type Finding = 'line' | 'answer' | 'other alarm' | 'listed' | 'nothing';

type OtherTrial = 'checked' | 'isolated' | 'fixedAndChecked' | 'fixedAndIsolated';

/** What `harness/observe.js` saw of one set-up. An app in a process of its own has no checks. */
export interface Result {
  group: string;
  heavy: boolean;
  name: string;
  use: string;
  fix?: string;
  expected: { plain: Outcome; isolated: Outcome; named: 'line' | 'answer' };
  trials: Record<'plain' | 'fixed', Trial> & Partial<Record<OtherTrial, Trial>>;
  checks: Record<'plain' | 'fixed', Check>[];
}

const SET_UP_LINE = /set-ups.[\w-]+\.js:\d/;

export const isWrong = ({ trials }: Result): boolean => trials.plain.outcome === 'wrong';

/** A report counts only if it leads to a line of the set-up or, for a response, to its route. */
export const isNamedByCheckLeaks = ({ trials }: Result): boolean =>
  (trials.checked?.reports ?? []).some((text) =>
    /^CTX_SUSPECT_CONTEXT (.*set-ups.[\w-]+\.js:\d|The response to "GET \/")/.test(text),
  );

export function findingOf({ alarm, withoutTenant = [] }: Check): Finding {
  if (!alarm) return withoutTenant.some((place) => SET_UP_LINE.test(place)) ? 'listed' : 'nothing';
  if (!alarm.startsWith('Tenants are not kept apart.')) return 'other alarm';
  return SET_UP_LINE.test(alarm)
    ? 'line'
    : /answer for \w+ names/.test(alarm)
      ? 'answer'
      : 'other alarm';
}

const isNamedByCheckIsolation = ({ checks }: Result): boolean =>
  checks.every(({ plain }) => ['line', 'answer'].includes(findingOf(plain)));

/** How many set-ups there are, how many are wrong without their fix, and so on. */
export function tally(results: Result[]) {
  const wrong = results.filter(isWrong);
  const checked = wrong.filter(({ checks }) => checks.length > 0);
  return {
    setUps: results.length,
    packages: new Set(results.map(({ name }) => name)).size,
    wrong: wrong.length,
    checked: checked.length,
    byIsolation: checked.filter(isNamedByCheckIsolation).length,
    byLeaks: checked.filter(isNamedByCheckLeaks).length,
  };
}

export function summary(results: Result[]): string {
  const { setUps, packages, wrong, checked, byIsolation, byLeaks } = tally(results);
  const those =
    checked === wrong ? `those ${wrong}` : `the ${checked} that run in the test's process`;
  return (
    `Of ${setUps} set-ups with ${packages} packages, ${wrong} give a request another tenant. ` +
    `None does so with its fix.\nOf ${those}, \`checkIsolation\` finds ${byIsolation} and ` +
    `\`checkLeaks\` finds ${byLeaks}.`
  );
}

function faultsOfTrials({ expected, trials }: Result): string[] {
  return Object.entries(trials).flatMap(([kind, { outcome, reports }]) => {
    const unfixed = kind === 'isolated' ? expected.isolated : expected.plain;
    const wanted = kind.startsWith('fixed') ? 'right' : unfixed;
    if (outcome !== wanted) return [`the trial "${kind}" gave ${outcome}, not ${wanted}`];
    if (outcome === 'wrong' && kind === 'checked') return [];
    // The layer guard needs no `checkLeaks`, and its doubt is no false alarm if a tenant was wrong.
    const isTrue = (report: string) => outcome === 'wrong' && /^CTX_AMBIGUOUS_SCOPE /.test(report);
    return reports
      .filter((report) => !isTrue(report))
      .map((report) => `the trial "${kind}" raised a false alarm: ${report}`);
  });
}

function faultsOfChecks({ expected, checks }: Result): string[] {
  return checks.flatMap(({ plain, fixed }, index) => {
    const who = `checkIsolation, in run ${index + 1},`;
    const faults = fixed.alarm ? [`${who} raised a false alarm on the fix: ${fixed.alarm}`] : [];
    if (expected.plain !== 'wrong') {
      if (plain.alarm) faults.push(`${who} raised a false alarm: ${plain.alarm}`);
    } else if (findingOf(plain) !== expected.named) {
      faults.push(`${who} did not name the ${expected.named}: ${plain.alarm ?? 'It passed.'}`);
    }
    return faults;
  });
}

/** Where a set-up did not do what it states, or what holds for all. */
export function faultsOf(result: Result): string[] {
  const { name, use, fix, expected } = result;
  const faults = [...faultsOfTrials(result), ...faultsOfChecks(result)];
  if (Boolean(fix) === (expected.plain === 'right')) {
    faults.push(fix ? 'it has a fix that it does not need' : 'it has no fix');
  }
  return faults.map((fault) => `${name}, ${use}: ${fault}`);
}
