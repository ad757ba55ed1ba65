import type { Outcome } from './driver/load.js';
import { HAZARDS, type Event } from './entry.js';
import { FAULTS } from './payload.js';
import type { Ratio } from './scaling.js';

export const MB = 1e6;
const MOST_GROWTH = 10 * MB;

export const EVENTS: Event[] = [
  ...FAULTS,
  'client retry',
  'axios retry',
  'consumer restart',
  ...HAZARDS,
];

/** The requirements that a run did not meet. A run that proved nothing does not pass either. */
export function failures(
  { requests, ledger, services }: Outcome,
  ratios: readonly Ratio[],
): string[] {
  const counts: [number, string][] = [
    [ledger.total('wrong'), 'checks saw a wrong context'],
    [ledger.total('lost'), 'checks saw a lost context'],
    [ledger.undelivered.size, 'acknowledged requests never reached the consumer'],
    [requests - ledger.acknowledged, 'requests were never acknowledged'],
    [ledger.unexpected, 'errors were not injected ones'],
  ];
  return [
    ...counts.filter(([count]) => count > 0).map(([count, what]) => `${count} ${what}`),
    ...Object.entries(ledger.checks)
      .filter(([, { right, wrong, lost }]) => right + wrong + lost === 0)
      .map(([at]) => `Never checked: ${at}`),
    ...EVENTS.filter((event) => !ledger.events.has(event)).map(
      (event) => `Never happened: ${event}`,
    ),
    ...services
      .filter(({ heap }) => heap.end - heap.warm > MOST_GROWTH)
      .map(({ service }) => `The heap grew by more than ${MOST_GROWTH / MB} MB: ${service}`),
    ...ratios
      .filter(({ time, allowed }) => !(time <= allowed))
      .map(({ what }) => `Too slow: ${what}`),
  ];
}
