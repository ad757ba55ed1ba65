import { MetadataContext, PropagatedContext } from '@ctx/core';
import type { MessageInboundOptions } from '@ctx/core/adapter';
import type { IHeaders } from 'kafkajs';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { asStarter, seen, useFields } from '../fixtures/context.js';
import { PATIENCE, uniqueName, type TestKafka } from '../fixtures/kafka.js';
import { numbered, TEXTS } from '../fixtures/texts.js';
import { watchCallbacks, type Observe } from './callbacks.js';
import { FULL_CONTEXTS, signIn } from './full-context.js';
import { groups, type Skips } from './skips.js';

type Options = MessageInboundOptions<{ message: { value: unknown } }>;

export interface ConsumerAdapter {
  name: string;
  /** Consumes `topic` from its beginning, calling `handle` with each value, and gives a way to stop. */
  start(
    topic: string,
    handle: (value: string) => Promise<void>,
    observe: Observe,
    options?: Options,
  ): Promise<() => unknown>;
  /** The kinds of callback, such as events and loggers, from which `start` has `observe` called. */
  callbacks?: readonly string[];
  skip?: Skips<'required'>;
}

/** What every Kafka consumer adapter must do. */
export function describeConsumer(kafka: TestKafka, adapter: ConsumerAdapter): void {
  describe(`${adapter.name}, inbound`, () => {
    const problems = useFields();
    const topic = uniqueName();
    const handled = new Map<string, { seen: object; keys: string[]; inherited: unknown[] }[]>();
    const watch = watchCallbacks();
    let stop: () => unknown;

    async function handle(value: string) {
      await sleep(1);
      if (value.startsWith('sign-in')) signIn();
      const attempts = handled.get(value) ?? [];
      const keys = [...MetadataContext.current().keys()];
      const inherited = PropagatedContext.getOrEmpty().findAll(Date);
      handled.set(value, [...attempts, { seen: seen(), keys, inherited }]);
      MetadataContext.mergeContext({ processes: 'merged' }, 'REPLACE');
      MetadataContext.createCloseableContext({ 'tenant-id': 'never-closed' });
      if (value.startsWith('fail-once') && attempts.length === 0) throw new Error('It failed.');
    }

    /** Sends one batch, and gives what the handler saw for each message. */
    async function deliver(...batch: (IHeaders | undefined)[]) {
      const messages = batch.map((headers) => ({ value: uniqueName(), headers }));
      await kafka.produce(topic, messages);
      const seenFor = ({ value }: { value: string }) => handled.get(value)?.[0];
      await vi.waitUntil(() => messages.every(seenFor), PATIENCE);
      return messages.map(seenFor);
    }
    const contexts = async (...batch: (IHeaders | undefined)[]) =>
      (await deliver(...batch)).map((result) => result?.seen);

    beforeAll(async () => {
      // On a real cluster this creates the topic.
      await kafka.produce(topic, [{ value: 'first' }]);
      stop = await asStarter(() => adapter.start(topic, handle, watch.shared));
    });
    afterAll(async () => void (await stop()));

    it('gives A, B and a message without headers each their own context', async () => {
      expect(await contexts({ 'tenant-id': 'A' }, { 'tenant-id': 'B' }, undefined)).toEqual([
        { 'tenant-id': ['A'] },
        { 'tenant-id': ['B'] },
        {},
      ]);
    });

    it('has every configured field as a key, and inherits nothing from its start', async () => {
      expect(await deliver({ other: 'x' })).toEqual([
        { seen: {}, keys: ['tenant-id', 'processes', 'AB-Variant'], inherited: [] },
      ]);
    });

    it('takes repeated and comma-joined headers in any letter case', async () => {
      const headers = { processes: ['p1, p2', 'p2', ''], PROCESSES: 'p3', 'ab-variant': 'neon' };
      expect(await contexts(headers)).toEqual([
        { processes: ['p1', 'p2', 'p3'], 'AB-Variant': ['neon'] },
      ]);
    });

    it('keeps text as it is, JSON included', async () => {
      const values = TEXTS.map(({ value }) => value);
      const singles = values.map((value) => ({ 'tenant-id': value }));
      expect(await contexts({ processes: values }, ...singles)).toEqual([
        { processes: values },
        ...values.map((value) => ({ 'tenant-id': [value] })),
      ]);
    });

    // kafkajs cannot write a null header; the test with kcat does.
    it('takes empty headers, and keys such as constructor', async () => {
      const headers = { 'tenant-id': '', processes: 'p1', constructor: 'x' };
      expect(await contexts({ ...headers, ['__proto__']: 'y' } as unknown as IHeaders)).toEqual([
        { processes: ['p1'] },
      ]);
    });

    it.each([
      ['a control character', 'se\ncret'],
      ['bytes that are not UTF-8', Buffer.from([0x73, 0xff])],
    ])('leaves out a value with %s, and keeps the others', async (_, bad) => {
      expect(await contexts({ 'tenant-id': 'A', processes: ['p1', bad, 'p2'] })).toEqual([
        { 'tenant-id': ['A'], processes: ['p1', 'p2'] },
      ]);
      expect(problems).toMatchObject([{ code: 'CTX_INVALID_VALUE', field: 'processes' }]);
    });

    it.each([
      ['65 values', numbered(65)],
      ['9 KB', 'x'.repeat(9000)],
      ['900 KB', 'x'.repeat(900_000)],
    ])('delivers the message without a field of %s', async (_, processes) => {
      expect(await contexts({ processes, 'AB-Variant': 'neon' })).toEqual([
        { 'AB-Variant': ['neon'] },
      ]);
      expect(problems).toMatchObject([{ code: 'CTX_LIMIT_EXCEEDED', field: 'processes' }]);
    });

    it('delivers a failed message again, in a fresh scope', async () => {
      const value = uniqueName('fail-once');
      await kafka.produce(topic, [{ value, headers: { 'tenant-id': 'A' } }]);
      await vi.waitUntil(() => handled.get(value)?.length === 2, PATIENCE);
      expect(handled.get(value)?.map((attempt) => attempt.seen)).toEqual(
        Array(2).fill({ 'tenant-id': ['A'] }),
      );
    });

    it.each(FULL_CONTEXTS)(
      'lets the handler merge into a context with %s',
      async (_, headers, after) => {
        const value = uniqueName('sign-in');
        await kafka.produce(topic, [{ value, headers }]);
        expect(await contexts({ 'tenant-id': 'next' })).toEqual([{ 'tenant-id': ['next'] }]);
        expect(handled.get(value)?.map((attempt) => attempt.seen)).toEqual([after]);
      },
    );

    groups(adapter.skip)('required', () => {
      const required = ['tenant-id'];

      it('gives onRejected each message without one value, again if it throws, and goes on', async () => {
        const own = uniqueName();
        await kafka.produce(own, [
          { value: 'none', headers: { processes: 'p1' } },
          { value: 'one', headers: { 'tenant-id': 'A' } },
          { value: 'two', headers: { 'tenant-id': ['A', 'B'] } },
          { value: 'invalid', headers: { 'tenant-id': 'se\ncret' } },
          { value: 'last', headers: { 'tenant-id': 'B' } },
        ]);
        const calls: unknown[][] = [];
        const handle = async (value: string) => void calls.push([value, seen()]);
        const onRejected: Options['onRejected'] = async ({ message }, error) => {
          await sleep(1);
          if (calls.push([String(message.value), seen(), error.code]) === 1)
            throw new Error('It failed.');
        };
        const stop = await asStarter(() =>
          adapter.start(own, handle, () => {}, { required, onRejected }),
        );
        onTestFinished(async () => void (await stop()));
        await vi.waitUntil(() => calls.at(-1)?.[0] === 'last', PATIENCE);
        const code = 'CTX_MISSING_METADATA';
        expect(calls).toEqual([
          ['none', { processes: ['p1'] }, code],
          ['none', { processes: ['p1'] }, code],
          ['one', { 'tenant-id': ['A'] }],
          ['two', { 'tenant-id': ['A', 'B'] }, code],
          ['invalid', {}, code],
          ['last', { 'tenant-id': ['B'] }],
        ]);
      });

      it('refuses to start without onRejected', async () => {
        await expect(adapter.start(topic, handle, () => {}, { required })).rejects.toThrow(
          /needs onRejected/,
        );
      });
    });

    const { callbacks } = adapter;
    if (callbacks) {
      it("runs its other callbacks with neither its starter's context nor a message's", async () => {
        await deliver({ 'tenant-id': 'A' });
        await deliver({ 'tenant-id': 'B' });
        watch.check(callbacks);
      });
    }
  });
}
