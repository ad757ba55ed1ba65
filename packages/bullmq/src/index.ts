import { checkOptionNames, messageOutbound, type MessageInboundOptions } from '@ctx/core/adapter';
import type { MissingMetadataError } from '@ctx/core';
import { byDirection } from '@ctx/inlined/message-options';
import { FlowProducer, type Job } from 'bullmq';
import { EventEmitter } from 'node:events';
import { adoptFlowProducer, hookFlows } from './flows.js';
import { setupOf, type Configured, type Setup } from './setup.js';
import { hookEvents, hookSchedulers } from './shared-work.js';
import { telemetryFor } from './telemetry.js';
import { hookWorkers } from './worker.js';

interface Options {
  /**
   * The fields that must have exactly one value in the context. Only a worker can take a function
   * here.
   */
  required?: MessageInboundOptions<Job>['required'];
  // With one result type, TypeScript would find a cycle in a function that uses this very worker.
  /**
   * Runs instead of the processor for a job that fails `required`. Its result or error becomes the
   * job's.
   */
  onRejected?:
    | ((job: Job, error: MissingMetadataError) => void)
    | ((job: Job, error: MissingMetadataError) => Promise<unknown>)
    | undefined;
}

/**
 * Gives a copy of the options of a `Queue` or a `Worker` with which jobs carry the context. It also
 * takes a `FlowProducer`, and returns it. A `telemetry` that is there already keeps working.
 *
 * @example const queue = new Queue('mail', withMetadataContext({ connection }));
 */
export function withMetadataContext<T extends object>(target: T, options?: Options): T {
  const isFlowProducer = target instanceof FlowProducer;
  if (!isFlowProducer && !isOptions(target)) {
    throw new TypeError(
      'withMetadataContext() takes the options of a Queue or a Worker, or a FlowProducer from the ' +
        "same copy of bullmq: new Queue('mail', withMetadataContext({ connection })).",
    );
  }
  const setup = setupFor(isFlowProducer ? target : { opts: target }, options);
  hookWorkers();
  hookSchedulers();
  hookFlows();
  hookEvents();
  if (!isFlowProducer) return { ...target, telemetry: telemetryFor(setup) };
  adoptFlowProducer(target, setup);
  return target;
}

/** Twice is the same as once, and options that are given again replace the earlier ones. */
function setupFor(configured: Configured, options: Options | undefined): Setup {
  const known = setupOf(configured);
  if (known && !options) return known;
  checkOptionNames(options ?? {}, ['required', 'onRejected'], '@ctx/bullmq');
  const { outbound, inbound } = byDirection<Job>(options, '@ctx/bullmq');
  const other = known ? known.other : configured.opts?.telemetry;
  return { beginSend: messageOutbound(outbound), inbound, other };
}

function isOptions(target: unknown): boolean {
  return typeof target === 'object' && target !== null && !(target instanceof EventEmitter);
}
