import type { Internals } from '@ctx/inlined/internals';

// Every member that this package relies on and that BullMQ does not declare as public.

export const WORKER: Internals = {
  adapter: '@ctx/bullmq',
  of: 'Worker of bullmq',
  members: ['callProcessJob'],
  otherwise:
    'its jobs would run without their context, and the option required would not be checked',
  isVital: true,
};

export const TRACED_FLOW_PRODUCER: Internals = {
  adapter: '@ctx/bullmq',
  of: 'FlowProducer of bullmq',
  members: ['telemetry'],
  otherwise: 'its jobs carry no context',
};
