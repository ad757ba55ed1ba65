import { MetadataContext } from '@ctx/core';
import { Piscina } from 'piscina';

export const pool = new Piscina({
  filename: new URL('worker.js', import.meta.url).href,
  maxThreads: 2,
});

// The context goes with each task. In workerData it would stay with the thread.
export function renderInvoice(order: string): Promise<string> {
  return pool.run({ order, context: MetadataContext.detachedCurrent() });
}
