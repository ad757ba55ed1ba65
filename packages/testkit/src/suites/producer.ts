import { MetadataContext, type MetadataInput } from '@ctx/core';
import type { MessageOutboundOptions } from '@ctx/core/adapter';
import { describe, expect, it, onTestFinished } from 'vitest';
import { useFields, withConfiguration } from '../fixtures/context.js';
import { uniqueName, type TestKafka, type TestMessage } from '../fixtures/kafka.js';
import { TEXTS } from '../fixtures/texts.js';
import { watchCallbacks, type Observe } from './callbacks.js';
import { groups, type Skips } from './skips.js';

interface Connected {
  send(topic: string, messages: TestMessage[]): Promise<unknown>;
  close(): unknown;
}

export interface ProducerAdapter {
  name: string;
  connect(options?: MessageOutboundOptions): Promise<Connected>;
  /** For a client that calls the app back: each kind of callback, and a producer that has them all. */
  callbacks?: {
    kinds: readonly string[];
    /** `shared` is for a callback that serves every caller, and `about` for one about a message. */
    connect(shared: Observe, about: (value: string) => Observe): Promise<Connected>;
  };
  skip?: Skips<'required' | 'messageFor'>;
  /** The function of that name, from the package under test. */
  messageFor?: (input: MetadataInput, message: TestMessage) => TestMessage;
}

/** What every Kafka producer adapter must do. */
export function describeProducer(kafka: TestKafka, adapter: ProducerAdapter): void {
  async function connect(options?: MessageOutboundOptions) {
    const producer = await adapter.connect(options);
    onTestFinished(async () => void (await producer.close()));
    /** Sends one message for each set of headers, and gives the headers that arrived. */
    const send = async (...batch: TestMessage['headers'][]) => {
      const messages = batch.map((headers) => ({ value: uniqueName(), headers }));
      const before = structuredClone(messages);
      await producer.send(kafka.outbox, messages);
      expect(JSON.stringify(messages)).toBe(JSON.stringify(before));
      return Promise.all(messages.map(({ value }) => kafka.headersOf(value)));
    };
    const sendAs = (input: MetadataInput, ...batch: TestMessage['headers'][]) =>
      MetadataContext.run(input, send, ...(batch.length ? batch : [undefined]));
    const sendMessages = (...messages: TestMessage[]) => producer.send(kafka.outbox, messages);
    return { send, sendAs, sendMessages };
  }

  describe(`${adapter.name}, outbound`, () => {
    useFields();

    it('gives every message one header per value, in the configured spelling', async () => {
      const { sendAs } = await connect();
      const context = { processes: ['p1', 'p2'], 'ab-variant': 'neon', local: 'x' };
      const sent = { processes: ['p1', 'p2'], 'AB-Variant': ['neon'] };
      expect(await sendAs(context, undefined, { own: '1' })).toEqual([
        sent,
        { ...sent, own: ['1'] },
      ]);
    });

    it('writes text as UTF-8', async () => {
      const { sendAs } = await connect();
      const processes = TEXTS.map(({ value }) => value);
      expect(await sendAs({ processes })).toEqual([{ processes }]);
    });

    it('keeps nothing of where it was made, or of a headers object that is used again', async () => {
      const { send, sendAs } = await MetadataContext.run({ 'tenant-id': 'maker' }, connect);
      const headers = { own: '1' };
      expect([
        ...(await sendAs({ 'tenant-id': 'A' }, headers)),
        ...(await sendAs({ 'tenant-id': 'B' }, headers)),
        ...(await send(headers)),
      ]).toEqual([
        { own: ['1'], 'tenant-id': ['A'] },
        { own: ['1'], 'tenant-id': ['B'] },
        { own: ['1'] },
      ]);
    });

    const { callbacks } = adapter;
    if (callbacks) {
      it("runs every callback in its caller's scope or in none", async () => {
        const watch = watchCallbacks();
        const about = (value: string) => watch.as(value, (observe) => observe);
        const producer = await watch.as('opener', () => callbacks.connect(watch.shared, about));
        onTestFinished(async () => void (await producer.close()));
        const sendAs = (id: string) =>
          watch.as(id, () => producer.send(kafka.outbox, [{ value: id }]));
        await Promise.all(['first', 'queued', 'last'].map(sendAs));
        await sendAs('later');
        watch.check(callbacks.kinds);
      });
    }

    const group = groups(adapter.skip);
    const required = ['tenant-id'];
    const missing = { code: 'CTX_MISSING_METADATA' };
    // One partition keeps them in order, so a later message shows that an earlier one was not sent.
    const fresh = (headers?: TestMessage['headers']) => ({
      value: uniqueName(),
      partition: 0,
      headers,
    });

    group('required', () => {
      it('rejects a send without exactly one value, and sends nothing of it', async () => {
        const { sendMessages } = await connect({ required });
        const [refused, sent] = [fresh({ 'tenant-id': 'own' }), fresh()];
        await expect(sendMessages(refused)).rejects.toMatchObject(missing);
        await expect(
          MetadataContext.run({ 'tenant-id': ['A', 'B'] }, sendMessages, refused),
        ).rejects.toMatchObject(missing);
        await MetadataContext.run({ 'tenant-id': 'A' }, sendMessages, sent);
        expect(await kafka.headersOf(sent.value)).toEqual({ 'tenant-id': ['A'] });
        expect(kafka.hasArrived(refused.value)).toBe(false);
      });
    });

    group('messageFor', () => {
      const messageFor = adapter.messageFor as NonNullable<ProducerAdapter['messageFor']>;
      const arrived = (messages: TestMessage[]) =>
        Promise.all(messages.map(({ value }) => kafka.headersOf(value)));

      it("sends each message with its own context and none of the sender's, also as a copy", async () => {
        const { sendMessages } = await connect({ existing: 'REPLACE' });
        const ofA = () => messageFor({ 'tenant-id': 'A' }, fresh());
        const extended = ofA();
        const messages = [
          messageFor(
            { 'tenant-id': 'B', local: 'x' },
            fresh({ 'TENANT-ID': 'old', Processes: 'old', own: '1' }),
          ),
          messageFor(null, fresh()),
          { ...ofA(), key: 'key' },
          { ...extended, headers: { ...extended.headers, more: '1' } },
          { value: uniqueName(), headers: ofA().headers },
          { ...ofA(), headers: { only: '1' } },
          fresh(),
        ];
        await MetadataContext.run(
          { 'tenant-id': 'sender', processes: 'p1' },
          sendMessages,
          ...messages,
        );
        expect(await arrived(messages)).toEqual([
          { 'tenant-id': ['B'], own: ['1'] },
          {},
          { 'tenant-id': ['A'] },
          { 'tenant-id': ['A'], more: ['1'] },
          { 'tenant-id': ['A'] },
          { only: ['1'] },
          { 'tenant-id': ['sender'], processes: ['p1'] },
        ]);
      });

      it("holds each message's own context to required, and sends all of a batch or none", async () => {
        const { sendMessages } = await connect({ required });
        const ofA = () => messageFor({ 'tenant-id': 'A' }, fresh());
        const unsent = ofA();
        for (const bad of [messageFor({}, fresh()), { ...ofA(), headers: {} }]) {
          await expect(
            MetadataContext.run({ 'tenant-id': 'sender' }, sendMessages, unsent, bad),
          ).rejects.toMatchObject(missing);
        }
        await expect(sendMessages(unsent, fresh())).rejects.toMatchObject(missing);
        const messages = [ofA(), messageFor({ 'tenant-id': 'B' }, fresh())];
        await sendMessages(...messages);
        expect(await arrived(messages)).toEqual([{ 'tenant-id': ['A'] }, { 'tenant-id': ['B'] }]);
        expect(kafka.hasArrived(unsent.value)).toBe(false);
      });
    });

    it('adds nothing with no fields configured', async () => {
      withConfiguration({ fields: [] });
      const { sendAs } = await connect();
      expect(await sendAs({ 'tenant-id': 'A' })).toEqual([{}]);
    });

    it.each([
      [undefined, { PROCESSES: ['own', 'p2'] }],
      ['REPLACE', { processes: ['p1', 'p2'] }],
      ['EXTEND', { processes: ['own', 'p2', 'p1'] }],
    ] as const)("treats a message's own header by existing: %s", async (existing, sent) => {
      const { sendAs } = await connect({ existing });
      expect(
        await sendAs({ processes: ['p1', 'p2'] }, { PROCESSES: ['own', 'p2'] }, { Processes: '' }),
      ).toEqual([sent, { processes: ['p1', 'p2'] }]);
    });
  });
}
