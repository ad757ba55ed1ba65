import type { Ledger } from './ledger.js';

const EVERY_MS = 15_000;

const count = (number: number) => Math.round(number).toLocaleString('en');

/** Prints a line at fixed times, also while nothing moves, until the result is called. */
export function showProgress(ledger: Ledger, requests: number): () => void {
  let last = { at: performance.now(), acknowledged: 0 };
  const timer = setInterval(() => {
    const now = { at: performance.now(), acknowledged: ledger.acknowledged };
    const rate = ((now.acknowledged - last.acknowledged) / (now.at - last.at)) * 60_000;
    console.log(
      `  ${count(now.acknowledged)} of ${count(requests)} acknowledged, ${count(rate)} a minute`,
    );
    last = now;
  }, EVERY_MS);
  return () => clearInterval(timer);
}
