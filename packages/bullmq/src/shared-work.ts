import { withoutContext } from '@ctx/core';
import { runInFreshScope } from '@ctx/core/adapter';
import { FlowProducer, Job, JobScheduler, Queue, QueueBase } from 'bullmq';
import { hookMethod } from './setup.js';
import { contextOf } from './stored.js';
import { telemetryFor } from './telemetry.js';

const CONNECTION_EVENTS: unknown[] = ['error', 'ioredis:close'];

/** An event about a job runs in that job's context, and one that serves every caller in none. */
export function hookEvents(): void {
  hookMethod(QueueBase, 'emit', (emitter, _setup, emit, [event, subject]) => {
    // A queue's other events come from a caller's own work.
    if (emitter instanceof Queue && !CONNECTION_EVENTS.includes(event)) return emit();
    const isAboutJob = subject instanceof Job && emitter.listenerCount(event as string) > 0;
    return isAboutJob ? runInFreshScope(contextOf(subject as Job), emit) : withoutContext(emit);
  });
  hookMethod(FlowProducer, 'emit', (_flows, _setup, emit) => withoutContext(emit));
}

/** A repeated job is nobody's work, but the telemetry hook cannot tell it from one that is added. */
export function hookSchedulers(): void {
  hookMethod(JobScheduler, 'upsertJobScheduler', (scheduler, setup, upsert) => {
    // A scheduler has its own copy of the options, so this leaves its queue or worker as it is.
    if (setup.beginSend !== addNothing) {
      scheduler.opts.telemetry = telemetryFor({ ...setup, beginSend: addNothing });
    }
    return withoutContext(upsert);
  });
}

const addNothing = () => undefined;
