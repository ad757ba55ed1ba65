import type { Round } from './round.js';
import type { Use } from './uses.js';

/** A place that did the work of the check's tenants as a tenant from outside the check. */
export interface StuckPlace {
  readonly place: string;
  readonly tenant: string;
}

type Tally = StuckPlace & { readonly times: Map<Round, number> };

/** The uses of the context that saw only a tenant from outside the check. */
export class Outsiders {
  readonly #byOrigin = new Map<Use['origin'], Map<string, Tally>>();

  add({ origin, place, paths, tenants: [tenant] }: Use, round: Round): void {
    if (tenant === undefined) return;
    const tallies = this.#byOrigin.get(origin) ?? new Map<string, Tally>();
    // A connection may call one callback from several lines, and a timer may share a helper with
    // it. So each start of the place has a tally, from the innermost line alone to the whole.
    for (const { lines } of paths) {
      const tally = tallies.get(lines) ?? { place, tenant, times: new Map<Round, number>() };
      tally.times.set(round, (tally.times.get(round) ?? 0) + 1);
      tallies.set(lines, tally);
    }
    this.#byOrigin.set(origin, tallies);
  }

  /**
   * A test or a timer that runs beside the check keeps its own pace. A connection that an earlier
   * test has opened runs equally often for each piece of our work, in large rounds and small ones.
   */
  stuckPlaces(rounds: readonly Round[]): StuckPlace[] {
    if (rounds.length < 2) return [];
    const tallies = [...this.#byOrigin.values()].flatMap((byPlace) => [...byPlace.values()]);
    const stuck = tallies.filter(({ times }) => {
      const shares = rounds.map((round) => (times.get(round) ?? 0) / round.tenants.length);
      return shares.every((share) => Number.isInteger(share) && share === shares[0]);
    });
    return [...new Map(stuck.map((one) => [one.place, one])).values()];
  }
}
