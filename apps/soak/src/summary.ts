import { table } from '@ctx/demo/table';
import type { Outcome } from './driver/load.js';
import { EVENTS, MB } from './requirements.js';
import type { Ratio } from './scaling.js';

const count = (number: number) => number.toLocaleString('en');
const megabytes = (bytes: number) => `${(bytes / MB).toFixed(1)} MB`;

export function summary({ ledger, services, seconds }: Outcome, ratios: readonly Ratio[]): string {
  const checks = Object.entries(ledger.checks);
  return [
    table(
      ['context checked in', 'right', 'wrong', 'lost'],
      checks.map(([at, { right, wrong, lost }]) => [at, ...[right, wrong, lost].map(count)]),
    ),
    table(
      ['injected', 'times'],
      EVENTS.map((event) => [event, count(ledger.events.get(event) ?? 0)]),
    ),
    table(
      ['requests', `in ${seconds.toFixed(1)} s`],
      [
        ['acknowledged', count(ledger.acknowledged)],
        ['handled by the consumer', count(ledger.delivered)],
        ['handled again', count(ledger.redelivered)],
        ['acknowledged, never handled', count(ledger.undelivered.size)],
      ],
    ),
    table(
      ['heap after GC', 'warm', 'end', 'growth'],
      services.map(({ service, heap: { warm, end } }) => [
        service,
        ...[warm, end, end - warm].map(megabytes),
      ]),
    ),
    table(
      ['CPU for a request', 'start', 'end', 'end to start'],
      services.map(({ service, cpu: { start, end } }) => [
        service,
        ...[start, end].map((time) => `${count(Math.round(time))} µs`),
        `${(end / start).toFixed(2)}×`,
      ]),
    ),
    table(
      ['scaling', 'size', 'time', 'allowed'],
      ratios.map(({ what, size, time, allowed }) => [
        what,
        `${size}×`,
        `${time.toFixed(1)}×`,
        `${allowed}×`,
      ]),
    ),
  ].join('\n\n');
}
