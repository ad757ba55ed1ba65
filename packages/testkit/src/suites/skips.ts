import { describe, it } from 'vitest';

/** The groups of cases that an adapter cannot run, each with the reason. */
export type Skips<Group extends string> = Partial<Record<Group, string>>;

export function groups<Group extends string>(skips: Skips<Group> = {}) {
  return function group(name: Group, cases: () => void): void {
    const reason = skips[name];
    if (reason === undefined) describe(name, cases);
    else if (reason.trim() === '') throw new Error(`Skipping "${name}" needs a reason.`);
    else it(name, (test) => test.skip(reason));
  };
}
