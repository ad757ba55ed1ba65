import { MetadataContext } from '@ctx/core';
import { tellLauncher } from '@ctx/demo/supervised';
import { setImmediate } from 'node:timers/promises';
import type { Checkpoint, Entry } from '../entry.js';
import { judge } from '../judge.js';
import type { Payload } from '../payload.js';

let pending: Entry[] = [];
let flushed = Promise.resolve();

/** Entries leave in one batch per turn of the event loop. */
export function record(...entry: Entry): void {
  if (pending.push(entry) > 1) return;
  flushed = setImmediate().then(() => {
    const entries = pending;
    pending = [];
    return tellLauncher({ entries });
  });
}

/** Resolves when all that was recorded has left this process. */
export const recorded = (): Promise<void> => flushed;

export function check(at: Checkpoint, { id, expected }: Payload): void {
  const seen = MetadataContext.detachedCurrent();
  const judgement = judge(expected, seen);
  if (judgement === 'right') record(judgement, at);
  else record(judgement, at, JSON.stringify({ id, expected, seen }));
}

export function answerHeapRequests(): void {
  process.on('message', async () => {
    // The second collection takes what the first one's finalizers let go.
    for (let round = 0; round < 2; round++) await setImmediate((gc as () => void)());
    record('heap', process.memoryUsage().heapUsed);
  });
}
