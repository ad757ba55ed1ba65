import { copyOf } from '@ctx/inlined/copy-of';
import { hasInternals } from '@ctx/inlined/internals';
import { FlowProducer, type FlowJob } from 'bullmq';
import { TRACED_FLOW_PRODUCER } from './internals.js';
import { hookMethod, type Setup } from './setup.js';
import { toStored } from './stored.js';
import { telemetryFor } from './telemetry.js';

/** Gives a flow producer that exists already the hook that its options would have given it. */
export function adoptFlowProducer(flows: FlowProducer, setup: Setup): void {
  const telemetry = telemetryFor(setup);
  if (setup.other) hasInternals(flows, TRACED_FLOW_PRODUCER);
  Object.assign(flows, { telemetry });
  flows.opts.telemetry = telemetry;
}

export function hookFlows(): void {
  for (const name of ['add', 'addBulk'] as const) {
    hookMethod(FlowProducer, name, async (_flows, setup, add, [given, ...rest]) => {
      const copy = nodeCopier(setup);
      return await add([Array.isArray(given) ? given.map(copy) : copy(given as FlowJob), ...rest]);
    });
  }
}

/** Gives every node `opts`, as the telemetry hook skips a node without them. */
function nodeCopier({ beginSend, other }: Setup): (node: FlowJob) => unknown {
  // The app's own telemetry has a text for each node, so then the hook adds the context to that.
  const metadata = other ? '' : toStored(beginSend()?.(undefined));
  return function copy(node): unknown {
    if (typeof node !== 'object' || node === null) return node;
    const { opts, children } = node;
    const isDecided = opts?.telemetry?.metadata || opts?.telemetry?.omitContext;
    return copyOf(node, {
      opts: metadata && !isDecided ? { ...opts, telemetry: { metadata } } : { ...opts },
      ...(Array.isArray(children) && { children: children.map(copy) }),
    });
  };
}
