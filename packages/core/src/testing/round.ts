import type { Use } from './uses.js';

/** A place that was reached as some tenants and not as others. */
export interface UnevenPlace {
  readonly place: string;
  /** How often it was reached as each tenant. */
  readonly seen: ReadonlyMap<string, number>;
  readonly missing: readonly string[];
}

type Counts = Map<string, Map<string, number>>;

function count(counts: Counts, lines: string, tenant: string): void {
  const seen = counts.get(lines) ?? new Map<string, number>();
  counts.set(lines, seen.set(tenant, (seen.get(tenant) ?? 0) + 1));
}

/** The uses of the context while some tenants do the same work at once. */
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
    return [...this.#byPlace].flatMap(([place, seen]) => {
      const missing = this.tenants.filter((tenant) => !seen.has(tenant));
      const isExplained = evenEntries.some((lines) => `${place}\n`.startsWith(`${lines}\n`));
      return missing.length === 0 || isExplained ? [] : [{ place, seen, missing }];
    });
  }
}
