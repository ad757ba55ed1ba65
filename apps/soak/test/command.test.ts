import { expect, onTestFinished, test, vi } from 'vitest';
import { readArguments } from '../src/arguments.js';
import { Ledger } from '../src/driver/ledger.js';
import { showProgress } from '../src/driver/progress.js';

test.each([
  [[], 100_000],
  [['--short'], 5000],
  [['--requests', '1000000'], 1_000_000],
])('%j sends %i requests', (args, requests) => {
  expect(readArguments(args).requests).toBe(requests);
});

test.each([
  [['--requests', '999'], /at least 1000/],
  [['--requests', '1,000,000'], /digits only/],
  [['--requests', '2000', '--short'], /not both/],
])('%j is refused', (args, message) => {
  expect(() => readArguments(args)).toThrow(message);
});

test('progress is shown twice in half a minute, also while nothing moves', () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const log = vi.spyOn(console, 'log').mockImplementation(() => {});
  const ledger = new Ledger();
  const stop = showProgress(ledger, 5000);
  ledger.acknowledged = 1000;
  vi.advanceTimersByTime(30_000);
  stop();
  vi.advanceTimersByTime(30_000);
  expect(log.mock.calls).toEqual([
    ['  1,000 of 5,000 acknowledged, 4,000 a minute'],
    ['  1,000 of 5,000 acknowledged, 0 a minute'],
  ]);
});
