import { MetadataContext } from '@ctx/core';
import { tellLauncher } from '@ctx/demo/supervised';
import { setImmediate } from 'node:timers/promises';
import type { Checkpoint, Entry, Measure } from '../entry.js';
import { judge } from '../judge.js';
import type { Payload } from '../payload.js';

/** A message to the driver costs both sides far more than an entry in it, so entries wait a little. */
const MOST_WAIT_MS = 100;

let pending: Entry[] = [];
let timer: NodeJS.Timeout | undefined;
let flushing: Promise<void> | undefined;

export function record(...entry: Entry): void {
  pending.push(entry);
  timer ??= setTimeout(() => void flush(), MOST_WAIT_MS);
}

/** Resolves when all that was recorded has left this process. Calls in one turn share a message. */
export function flush(): Promise<void> {
  return (flushing ??= setImmediate().then(() => {
    const entries = pending;
    clearTimeout(timer);
    pending = [];
    timer = flushing = undefined;
    return tellLauncher({ entries });
  }));
}

export function check(at: Checkpoint, { id, expected }: Payload): void {
  const seen = MetadataContext.detachedCurrent();
  const judgement = judge(expected, seen);
  if (judgement === 'right') record(judgement, at);
  else {
    record(judgement, at, JSON.stringify({ id, expected, seen }));
    // The process may be killed at any time, and this must not be lost with it.
    void flush();
  }
}

export function answerMeasurements(): void {
  process.on('message', async ({ measure }: { measure: Measure }) => {
    if (measure === 'cpu') {
      const { user, system } = process.cpuUsage();
      return record('measured', user + system);
    }
    // The second collection takes what the first one's finalizers let go.
    for (let round = 0; round < 2; round++) await setImmediate((gc as () => void)());
    record('measured', process.memoryUsage().heapUsed);
  });
}
