import { MetadataContext, PropagatedContext, type MetadataInput } from '@ctx/core';
import type { MessageInboundOptions, MessageOutboundOptions } from '@ctx/core/adapter';
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, onTestFinished } from 'vitest';
import { asStarter, seen, useFields, withConfiguration } from '../fixtures/context.js';
import { numbered, TEXTS } from '../fixtures/texts.js';
import { FULL_CONTEXTS, signIn } from './full-context.js';
import { groups, type Skips } from './skips.js';

type Table = Record<string, unknown>;

type OnRejected = Pick<MessageInboundOptions<unknown>, 'onRejected'>;

export interface MessageAdapter {
  name: string;
  /** Starts a consumer that calls `handle` with each message's text and headers, and two producers. */
  open(
    options: MessageOutboundOptions & OnRejected,
    handle: (text: string, headers: Table) => Promise<void>,
  ): Promise<{
    send(text: string, headers: Table | undefined): Promise<unknown>;
    /** As a peer without an adapter does. It is called outside any scope. */
    sendPlain(text: string, headers: Table | undefined): Promise<unknown>;
    close(): unknown;
  }>;
  /** The text of the message that `onRejected` got. */
  textOf?(payload: unknown): string;
  skip?: Skips<'control characters' | 'typed headers' | 'required' | 'required to send'>;
}

interface Arrival {
  seen: object;
  headers: Table;
  inherited: unknown[];
  /** The code of the error that `onRejected` got, if it ran in the handler's place. */
  rejected?: string | undefined;
}

/** What an adapter must do for messages that have one header for each field: AMQP, NATS, MQTT. */
export function describeMessages(adapter: MessageAdapter): void {
  async function open(options: MessageOutboundOptions = {}, first = () => {}) {
    const waiting = new Map<string, (arrival: Arrival) => void>();
    async function handle(text: string, headers: Table, rejected?: string) {
      await sleep(1);
      first();
      const inherited = PropagatedContext.getOrEmpty().findAll(Date);
      waiting.get(text)?.({ seen: seen(), headers: { ...headers }, inherited, rejected });
      MetadataContext.mergeContext({ processes: 'merged' }, 'REPLACE');
      MetadataContext.createCloseableContext({ 'tenant-id': 'never-closed' });
    }
    const onRejected: OnRejected['onRejected'] = (payload, { code }) =>
      handle(String(adapter.textOf?.(payload)), {}, code);
    const ends = await asStarter(() =>
      adapter.open(options.required ? { ...options, onRejected } : options, (text, headers) =>
        handle(text, headers),
      ),
    );
    onTestFinished(async () => void (await ends.close()));
    const through = (method: 'send' | 'sendPlain', headers?: Table) =>
      new Promise<Arrival>((resolve, reject) => {
        const text = randomUUID();
        waiting.set(text, resolve);
        ends[method](text, headers).catch(reject);
      });
    return {
      deliver: (headers?: Table) => through('sendPlain', headers),
      send: (headers?: Table) => through('send', headers),
      sendAs: (input: MetadataInput, headers?: Table) =>
        MetadataContext.run(input, through, 'send', headers),
    };
  }

  describe(`${adapter.name}, inbound`, () => {
    const problems = useFields();
    const group = groups(adapter.skip);

    it('gives each message its own context, and nothing of the start or of another', async () => {
      const { deliver } = await open();
      const arrivals = await Promise.all([{ 'tenant-id': 'A' }, { 'tenant-id': 'B' }].map(deliver));
      expect(
        [...arrivals, await deliver()].map(({ seen, inherited }) => [seen, inherited]),
      ).toEqual([
        [{ 'tenant-id': ['A'] }, []],
        [{ 'tenant-id': ['B'] }, []],
        [{}, []],
      ]);
    });

    it('takes lists and comma-joined values in any letter case', async () => {
      const { deliver } = await open();
      const headers = { processes: ['p1, p2', 'p2'], PROCESSES: 'p3', 'ab-variant': 'neon' };
      expect((await deliver(headers)).seen).toEqual({
        processes: ['p1', 'p2', 'p3'],
        'AB-Variant': ['neon'],
      });
    });

    it('delivers the message without a field that is past a limit', async () => {
      const { deliver } = await open();
      for (const processes of [numbered(65).join(), 'x'.repeat(9000)]) {
        const arrival = await deliver({ processes, 'tenant-id': 'A' });
        expect(arrival.seen).toEqual({ 'tenant-id': ['A'] });
      }
      const problem = { code: 'CTX_LIMIT_EXCEEDED', field: 'processes' };
      expect(problems).toMatchObject([problem, problem]);
    });

    it.each(FULL_CONTEXTS)(
      'lets the handler merge into a context with %s',
      async (_, headers, after) => {
        const { deliver } = await open({}, signIn);
        expect((await deliver(headers)).seen).toEqual(after);
      },
    );

    group('required', () => {
      const required = ['tenant-id'];

      it("runs onRejected in the handler's place for a message without exactly one value", async () => {
        const { deliver } = await open({ required });
        const batch = [{ processes: 'p1' }, { 'tenant-id': 'A,B' }, { 'tenant-id': 'A' }];
        const arrivals = await Promise.all(batch.map(deliver));
        expect(arrivals.map(({ seen, rejected }) => [seen, rejected])).toEqual([
          [{ processes: ['p1'] }, 'CTX_MISSING_METADATA'],
          [{ 'tenant-id': ['A', 'B'] }, 'CTX_MISSING_METADATA'],
          [{ 'tenant-id': ['A'] }, undefined],
        ]);
      });

      it('refuses to start without onRejected', async () => {
        await expect(adapter.open({ required }, async () => {})).rejects.toThrow(
          /needs onRejected/,
        );
      });
    });

    async function expectLeftOut(bad: unknown) {
      const { deliver } = await open();
      const arrival = await deliver({ 'tenant-id': 'A', processes: ['p1', bad, 'p2'] });
      expect(arrival.seen).toEqual({ 'tenant-id': ['A'], processes: ['p1', 'p2'] });
      expect(problems).toMatchObject([{ code: 'CTX_INVALID_VALUE', field: 'processes' }]);
    }

    it('leaves out a value whose bytes the client could not decode', () =>
      expectLeftOut('s\ufffd'));

    it('leaves out a value outside the charset', () => {
      withConfiguration({ charset: 'latin1' });
      return expectLeftOut('東京');
    });

    group('control characters', () => {
      it('leaves out a value that has one', () => expectLeftOut('se\u0001cret'));
    });

    group('typed headers', () => {
      it('takes a whole number for its digits, and null for no value', async () => {
        const { deliver } = await open();
        expect((await deliver({ 'tenant-id': 42, processes: null })).seen).toEqual({
          'tenant-id': ['42'],
        });
        expect(problems).toEqual([]);
      });
      it('leaves out a table', () => expectLeftOut({ nested: 'x' }));
      it('leaves out a number that may have been rounded', () => expectLeftOut(2 ** 60));
      it("keeps a message's own number", async () => {
        const { sendAs } = await open();
        const arrival = await sendAs({ 'tenant-id': 'A' }, { 'tenant-id': 42 });
        expect(arrival.headers).toEqual({ 'tenant-id': 42 });
      });
    });
  });

  describe(`${adapter.name}, outbound`, () => {
    const problems = useFields();

    it('sends one header for each field, in the configured spelling, and no local key', async () => {
      const { sendAs } = await open();
      const context = { processes: ['p1', 'p2'], 'ab-variant': 'neon', local: 'x' };
      const sent = { processes: 'p1,p2', 'AB-Variant': 'neon' };
      expect((await sendAs(context)).headers).toEqual(sent);
      expect((await sendAs(context, { own: '1' })).headers).toEqual({ ...sent, own: '1' });
    });

    it('carries any text as it is', async () => {
      const { sendAs } = await open();
      const processes = TEXTS.map(({ value }) => value);
      expect(await sendAs({ processes })).toMatchObject({
        headers: { processes: processes.join() },
        seen: { processes },
      });
    });

    it('sends the message without a value that a broker may refuse', async () => {
      const { sendAs } = await open();
      const arrival = await sendAs({ processes: ['p1', 'x\uffff'], 'tenant-id': '\ufdd0' });
      expect(arrival.headers).toEqual({ processes: 'p1' });
      expect(problems.map(({ field }) => field)).toEqual(['tenant-id', 'processes']);
    });

    it('keeps tenants apart that send at once, from the first message on', async () => {
      const { sendAs } = await open();
      const tenants = numbered(12);
      const arrivals = await Promise.all(tenants.map((id) => sendAs({ 'tenant-id': id })));
      expect(arrivals.map(({ seen }) => seen)).toEqual(
        tenants.map((id) => ({ 'tenant-id': [id] })),
      );
    });

    it('keeps nothing of where it was made, or in headers that are used again', async () => {
      const { send, sendAs } = await open();
      const headers = Object.freeze({ own: '1' });
      const arrivals = [
        await sendAs({ 'tenant-id': 'A' }, headers),
        await sendAs({ 'tenant-id': 'B' }, headers),
        await send(headers),
      ];
      expect(arrivals.map((arrival) => arrival.headers)).toEqual([
        { own: '1', 'tenant-id': 'A' },
        { own: '1', 'tenant-id': 'B' },
        { own: '1' },
      ]);
    });

    groups(adapter.skip)('required to send', () => {
      it('sends only a message whose context has exactly one value', async () => {
        let arrivals = 0;
        const { send, sendAs } = await open({ required: ['tenant-id'] }, () => void arrivals++);
        const missing = { code: 'CTX_MISSING_METADATA' };
        await expect(send({ 'tenant-id': 'own' })).rejects.toMatchObject(missing);
        await expect(sendAs({ 'tenant-id': ['A', 'B'] })).rejects.toMatchObject(missing);
        expect((await sendAs({ 'tenant-id': 'A' })).headers).toEqual({ 'tenant-id': 'A' });
        expect(arrivals).toBe(1);
      });
    });

    it('adds nothing with no fields configured', async () => {
      withConfiguration({ fields: [] });
      const { sendAs } = await open();
      expect((await sendAs({ 'tenant-id': 'A' })).headers).toEqual({});
    });

    it.each([
      [undefined, { PROCESSES: 'own,p2' }],
      ['REPLACE', { processes: 'p1,p2' }],
      ['EXTEND', { processes: 'own,p2,p1' }],
    ] as const)("treats a message's own header by existing: %s", async (existing, sent) => {
      const { sendAs } = await open({ existing });
      const arrival = await sendAs({ processes: ['p1', 'p2'] }, { PROCESSES: 'own,p2' });
      expect(arrival.headers).toEqual(sent);
    });
  });
}
