import { withMetadataContext } from '@ctx/bullmq';
import { missingServer, useFields } from '@ctx/testkit';
import { context, propagation, trace } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { W3CTraceContextPropagator } from '@opentelemetry/core';
import { TracerProvider } from '@opentelemetry/sdk-trace';
import { FlowProducer } from 'bullmq';
import { BullMQOtel } from 'bullmq-otel';
import { describe, expect, it } from 'vitest';
import { as, closing, of, until, useRedis } from './redis.js';

useFields();
context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
propagation.setGlobalPropagator(new W3CTraceContextPropagator());
trace.setGlobalTracerProvider(new TracerProvider());

const traceId = () => trace.getActiveSpan()?.spanContext().traceId;

describe.skipIf(missingServer('redis-server'))("beside the app's own telemetry", () => {
  const { connection, queue: newQueue, work } = useRedis();
  const plain = (side: string) => ({
    connection,
    ...(side.includes('otel') && { telemetry: new BullMQOtel() }),
  });
  const adapt = (side: string, target) =>
    side.includes('ctx') ? withMetadataContext(target) : target;

  it.each([
    ['ctx and otel', 'ctx and otel'],
    ['ctx and otel', 'otel'],
    ['ctx and otel', 'ctx'],
    ['otel', 'ctx and otel'],
    ['ctx', 'ctx and otel'],
    ['ctx', 'otel'],
    ['otel', 'ctx'],
  ])('carries what both sides have, from %s to %s, also into a retry', async (from, to) => {
    const queue = newQueue(adapt(from, plain(from)));
    const flows = closing(adapt(from, new FlowProducer(plain(from))));
    const job = { data: {}, queueName: queue.name, opts: { attempts: 2 } };
    const sent = await trace.getTracer('test').startActiveSpan('request', () =>
      as('A', async () => {
        await queue.add('single', {}, job.opts);
        await queue.addBulk([{ ...job, name: 'bulk' }]);
        await flows.add({ ...job, name: 'flow' });
        return traceId();
      }),
    );
    const traces: boolean[] = [];
    const { jobs } = work(queue, adapt(to, plain(to)), ({ attemptsMade }) => {
      traces.push(traceId() === sent);
      if (attemptsMade === 0) throw new Error('It failed.');
    });
    await until(jobs, 6);
    const both = (tool: string) => from.includes(tool) && to.includes(tool);
    const withoutCtx = to.includes('ctx') ? {} : of('starter');
    expect(jobs.map(([, seen]) => seen)).toEqual(Array(6).fill(both('ctx') ? of('A') : withoutCtx));
    expect(traces).toEqual(Array(6).fill(both('otel')));
  });

  it('gives a telemetry whose text is no JSON that very text back, and keeps its meter', async () => {
    const telemetry = new BullMQOtel({ enableMetrics: true });
    const read: string[] = [];
    telemetry.contextManager.getMetadata = () => '00-opaque';
    telemetry.contextManager.fromMetadata = (active, text) => (read.push(text), active);
    const options = withMetadataContext({ connection, telemetry });
    expect(options.telemetry.meter).toBe(telemetry.meter);
    const queue = newQueue(options);
    await as('A', () => queue.add('a', {}));
    expect(await until(work(queue, options).jobs, 1)).toEqual([['a', of('A')]]);
    expect(read).toEqual(['00-opaque']);
  });
});
