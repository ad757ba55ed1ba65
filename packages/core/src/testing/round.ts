import type { Use } from './uses.js';

/** A place that was reached as some tenants and not as others. */
export interface UnevenPlace {
  readonly place: string;
  /** How often it was reached as each tenant. */
  readonly seen: ReadonlyMap<string, number>;
  readonly missing: readonly string[];
  /** Its innermost line that is no helper of the places that all tenants reached. */
  readonly ownLine: string | undefined;
}

type Counts = Map<string, Map<string, number>>;

function count(counts: Counts, lines: string, tenant: string): void {
  const seen = counts.get(lines) ?? new Map<string, number>();
  counts.set(lines, seen.set(tenant, (seen.get(tenant) ?? 0) + 1));
}

/** Without their columns, as the option `ignore` takes them. */
const linesOf = (place: string) =>
  place.split('\n').map((line) => line.replace(/(:\d+):\d+$/, '$1'));

/** The uses of the context while some tenants do the same work. */
export class Round {
  readonly #byPlace: Counts = new Map();
  readonly #byPath: Counts = new Map();
  readonly #entries = new Set<string>();

  constructor(readonly tenants: readonly string[]) {}

  add({ place, paths }: Use, tenant: string): void {
    count(this.#byPlace, place, tenant);
    for (const { lines, isEntry } of paths) {
      count(this.#byPath, lines, tenant);
      if (isEntry) this.#entries.add(lines);
    }
  }

  unevenPlaces(): UnevenPlace[] {
    // A limiter calls one job at once and the next one later, so the same job has different
    // callers. That is no fault if the job itself ran equally often as each tenant.
    const evenEntries = [...this.#entries].filter((lines) => {
      const times = this.tenants.map((tenant) => this.#byPath.get(lines)?.get(tenant));
      return times.every((each) => each && each === times[0]);
    });
    const uneven = [...this.#byPlace].flatMap(([place, seen]) => {
      const missing = this.tenants.filter((tenant) => !seen.has(tenant));
      const isExplained = evenEntries.some((lines) => `${place}\n`.startsWith(`${lines}\n`));
      return missing.length === 0 || isExplained ? [] : [{ place, seen, missing }];
    });
    const even = [...this.#byPlace.keys()].filter(
      (one) => !uneven.some(({ place }) => place === one),
    );
    const shared = new Set(even.flatMap(linesOf));
    return uneven.map((one) => ({
      ...one,
      ownLine: linesOf(one.place).find((line) => !shared.has(line)),
    }));
  }
}
