import { CHECKPOINTS, type Checkpoint, type Entry, type Event } from '../entry.js';
import type { Judgement } from '../judge.js';

const EXAMPLES = 5;

/** Everything that the client and the services saw. */
export class Ledger {
  readonly checks = Object.fromEntries(
    CHECKPOINTS.map((at) => [at, { right: 0, wrong: 0, lost: 0 }]),
  ) as Record<Checkpoint, Record<Judgement, number>>;
  readonly events = new Map<Event, number>();
  readonly examples: string[] = [];
  /** Acknowledged to the client, and not yet handled by the consumer. */
  readonly undelivered = new Set<number>();
  readonly #delivered = new Set<number>();
  acknowledged = 0;
  redelivered = 0;
  unexpected = 0;

  get delivered(): number {
    return this.#delivered.size;
  }

  acknowledge(id: number): void {
    this.acknowledged++;
    if (!this.#delivered.has(id)) this.undelivered.add(id);
  }

  add(entry: Exclude<Entry, ['measured', number]>): void {
    switch (entry[0]) {
      case 'happened':
        this.events.set(entry[1], (this.events.get(entry[1]) ?? 0) + 1);
        return;
      case 'delivered':
        if (this.#delivered.has(entry[1])) this.redelivered++;
        this.#delivered.add(entry[1]);
        this.undelivered.delete(entry[1]);
        return;
      case 'unexpected':
        this.unexpected++;
        break;
      default:
        this.checks[entry[1]][entry[0]]++;
        if (entry[0] === 'right') return;
    }
    if (this.examples.length < EXAMPLES) this.examples.push(entry.join(': '));
  }

  total(judgement: Judgement): number {
    return Object.values(this.checks).reduce((sum, counts) => sum + counts[judgement], 0);
  }
}
