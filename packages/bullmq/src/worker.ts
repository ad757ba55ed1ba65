import { withoutContext } from '@ctx/core';
import { messageInbound, runInFreshScope } from '@ctx/core/adapter';
import { hasInternals } from '@ctx/inlined/internals';
import { Worker, type Job } from 'bullmq';
import { WORKER } from './internals.js';
import { hookMethod, SETUP, type Setup } from './setup.js';
import { contextOf } from './stored.js';

/**
 * The telemetry hook cannot open a job's scope. What it encloses also fetches the next job and fires
 * that job's `active` event, and it has no way to run `onRejected` in the processor's place.
 */
export function hookWorkers(): void {
  hookMethod(Worker, 'run', (worker, setup, run) => {
    try {
      if (!(SETUP in worker)) scopeJobs(worker, setup);
    } catch (error) {
      if (!worker.opts.autorun) return Promise.reject(error as Error);
      // The constructor would turn a rejection into an event, and the app would go on with no worker.
      void worker.close(true);
      throw error;
    }
    // The fetch loop would keep the context of whoever starts it for good.
    return withoutContext(run);
  });
}

function scopeJobs(worker: Worker, setup: Setup): void {
  hasInternals(worker, WORKER);
  const admit = messageInbound(setup.inbound);
  const process = Reflect.get(worker, 'callProcessJob') as (...args: unknown[]) => unknown;
  function callProcessJob(job: Job, ...rest: unknown[]): unknown {
    // The result is awaited in the scope, so that a lazy query runs there too.
    return runInFreshScope(
      contextOf(job),
      async () => await admit(job, () => process.call(worker, job, ...rest)),
    );
  }
  Object.defineProperties(worker, {
    callProcessJob: { value: callProcessJob, writable: true, configurable: true },
    [SETUP]: { value: setup },
  });
  setup.hasWorker = true;
}
