import type { MessageInboundOptions, messageOutbound } from '@ctx/core/adapter';
import type { Job, Telemetry } from 'bullmq';

export const SETUP: unique symbol = Symbol.for('@ctx/bullmq');

/** What one call of `withMetadataContext` was given. It travels with the `telemetry` that it made. */
export interface Setup {
  beginSend: ReturnType<typeof messageOutbound>;
  inbound: MessageInboundOptions<Job>;
  /** The app's own telemetry, such as bullmq-otel's. */
  other: Telemetry<unknown> | undefined;
  /** Whether a worker with these options has been hooked. */
  hasWorker?: true;
}

export interface Configured {
  opts?: { telemetry?: Telemetry<unknown> | undefined };
}

/** The setup of a queue, worker, scheduler or flow producer, if it has one. */
export function setupOf({ opts }: Configured): Setup | undefined {
  return (opts?.telemetry as { [SETUP]?: Setup } | undefined)?.[SETUP];
}

/**
 * Has `around` called in place of a method, for the instances that have a setup. BullMQ never shows
 * an instance to its options, so this must be done on the class.
 */
export function hookMethod<Instance extends object>(
  { prototype }: { prototype: Instance },
  name: keyof Instance & string,
  around: (
    self: Instance,
    setup: Setup,
    call: (args?: unknown[]) => unknown,
    args: unknown[],
  ) => unknown,
): void {
  const method = prototype[name] as (this: Instance, ...args: unknown[]) => unknown;
  const mark = Symbol.for(`@ctx/bullmq/${name}`);
  if (Object.hasOwn(prototype, mark)) return;
  Object.defineProperty(prototype, mark, { value: true });
  function hooked(this: Instance, ...args: unknown[]): unknown {
    const setup = setupOf(this);
    if (!setup) return method.apply(this, args);
    return around(this, setup, (given = args) => method.apply(this, given), args);
  }
  Object.defineProperty(prototype, name, { value: hooked, writable: true, configurable: true });
}
