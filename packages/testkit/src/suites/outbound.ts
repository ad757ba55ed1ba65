import { MetadataContext, MissingMetadataError, type MetadataInput } from '@ctx/core';
import type { OutboundOptions } from '@ctx/core/adapter';
import { createServer } from 'node:http';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { useFields, withConfiguration } from '../fixtures/context.js';
import { listen } from '../fixtures/http.js';
import { watchCallbacks, type Observe } from './callbacks.js';
import { startRecorder, type Recorder } from '../fixtures/recorder.js';
import { groups, type Skips } from './skips.js';
import { TEXTS } from '../fixtures/texts.js';

/** Makes one call, following redirects: a POST if it has a body. */
type Call = (
  url: string,
  request?: { headers?: Record<string, string>; body?: string | Readable },
) => Promise<unknown>;

export interface OutboundAdapter {
  name: string;
  create(options?: OutboundOptions): Call | Promise<Call>;
  skip?: Skips<
    | 'sending'
    | 'the moment of the call'
    | 'redirects without a list'
    | 'bodies'
    | 'existing'
    | 'destinations'
    | 'required'
    | 'redirects'
  >;
  /** For a client that calls the app back: each kind of callback, and a way to provoke them. */
  callbacks?: {
    kinds: readonly string[];
    /** Makes a client with one pooled connection. Its calls upload to `url` and read the answer. */
    create(): (url: string, observe: Observe) => Promise<unknown>;
  };
}

const A = { 'tenant-id': 'A' };
const SENT_A = { 'tenant-id': ['A'] };

/** What every HTTP client adapter must do. */
export function describeOutbound(adapter: OutboundAdapter): void {
  async function setUp(options?: (first: Recorder, other: Recorder) => OutboundOptions) {
    const [server, other] = await Promise.all([startRecorder(), startRecorder()]);
    const call = await adapter.create(options?.(server, other));
    const callAs = (input: MetadataInput, ...args: Parameters<Call>) =>
      MetadataContext.run(input, call, ...args);
    return { server, other, call, callAs };
  }

  describe(`${adapter.name}, outbound`, () => {
    useFields();
    const group = groups(adapter.skip);

    group('sending', () => {
      it('sends one header per configured field with values, and no other key', async () => {
        const { server, callAs } = await setUp();
        await callAs({ ...A, processes: ['p1', 'p2'], 'ab-variant': [], local: 'x' }, server.url);
        expect(server.fields()).toEqual([{ ...SENT_A, processes: ['p1,p2'] }]);
        expect(server.requests[0]?.headers).not.toHaveProperty('local');
      });

      it("sends only the call's own headers outside a scope", async () => {
        const { server, call } = await setUp(() => ({ existing: 'REPLACE' }));
        await call(server.url, { headers: { processes: 'own' } });
        expect(server.fields()).toEqual([{ processes: ['own'] }]);
      });

      it('sends nothing with no fields configured', async () => {
        withConfiguration({ fields: [] });
        const { server, callAs } = await setUp();
        await callAs(A, server.url);
        expect(server.fields()).toEqual([{}]);
      });

      it('sends text as ISO-8859-1 where that reads back the same, else as UTF-8', async () => {
        const { server, callAs } = await setUp();
        await callAs({ processes: TEXTS.map(({ value }) => value) }, server.url);
        expect(server.fields()).toEqual([{ processes: [TEXTS.map(({ wire }) => wire).join()] }]);
      });

      it('keeps nothing of where the client was made', async () => {
        const { server, call } = await MetadataContext.run(A, () => setUp());
        await call(server.url);
        expect(server.fields()).toEqual([{}]);
      });

      it('leaves an object that is used again as it was', async () => {
        const { server, callAs } = await setUp();
        const request = { headers: { 'x-own': '1' } };
        for (const input of [A, { 'tenant-id': 'B' }, {}]) await callAs(input, server.url, request);
        expect(server.fields()).toEqual([SENT_A, { 'tenant-id': ['B'] }, {}]);
        expect(request).toEqual({ headers: { 'x-own': '1' } });
      });

      it('keeps concurrent calls apart', async () => {
        const { server, callAs } = await setUp();
        const ids = Array.from({ length: 20 }, (_, n) => `t${n}`);
        await Promise.all(ids.map((id) => callAs({ 'tenant-id': id }, `${server.url}/${id}`)));
        const arrived = server.requests.map(({ path, fields }) => `${path} ${fields['tenant-id']}`);
        expect(arrived.sort()).toEqual(ids.map((id) => `/${id} ${id}`).sort());
      });

      it('refuses wrong options and variables when the client is made', async () => {
        const create = async (options: object) => adapter.create(options);
        await expect(create({ existing: 'keep' })).rejects.toThrow(/existing.*"keep"/);
        await expect(create({ destination: [] })).rejects.toThrow(/"destination"/);
        await expect(create({ destinations: ['a/b'] })).rejects.toThrow(/"a\/b"/);
        vi.stubEnv('METADATA_DESTINATIONS', 'a b');
        await expect(create({})).rejects.toThrow(/METADATA_DESTINATIONS.*"a b"/);
      });
    });

    group('the moment of the call', () => {
      it('sends the context of the moment of the call', async () => {
        const { server, call } = await setUp();
        await MetadataContext.run(A, () => {
          const pending = call(server.url);
          MetadataContext.createContext({ 'tenant-id': 'later' });
          return pending;
        });
        expect(server.fields()).toEqual([SENT_A]);
      });
    });

    const { callbacks } = adapter;
    if (callbacks) {
      it("runs every callback in its caller's scope or in none", async () => {
        const { port, close } = await listen(
          createServer((req, res) => {
            req.resume().on('end', async () => {
              // In pieces, so that they come from the connection and not with the headers.
              for (let piece = 0; piece < 3; piece++) await sleep(2, res.write('piece'));
              res.end();
            });
          }),
        );
        onTestFinished(close);
        const call = callbacks.create();
        const watch = watchCallbacks();
        const callAs = (id: string) =>
          watch.as(id, (observe) => call(`http://127.0.0.1:${port}`, observe));
        const callers = ['opener', 'queued', 'last'].map(callAs);
        // A call from outside any scope must not borrow one either.
        await Promise.all([...callers, call(`http://127.0.0.1:${port}`, watch.shared)]);
        await callAs('later');
        watch.check(callbacks.kinds);
      });
    }

    group('bodies', () => {
      it.each([
        ['a string', () => 'größer'],
        ['a stream of strings', () => Readable.from(['grö', 'ßer'])],
      ])('keeps header text and body intact with %s', async (_, body) => {
        const { server, callAs } = await setUp();
        const headers = { 'content-type': 'text/plain' };
        await callAs({ 'tenant-id': 'Köln' }, server.url, { headers, body: body() });
        expect(server.requests).toMatchObject([
          { fields: { 'tenant-id': ['K\xf6ln'] }, body: 'größer' },
        ]);
      });

      it('sends the body again on a 307', async () => {
        const { server, callAs } = await setUp();
        const headers = { 'content-type': 'text/plain' };
        await callAs(A, server.redirectTo('/next', 307), { headers, body: 'order' });
        expect(server.requests[1]).toMatchObject({ method: 'POST', body: 'order', fields: SENT_A });
      });
    });

    group('existing', () => {
      it.each([
        [undefined, 'own, p2'],
        ['KEEP', 'own, p2'],
        ['REPLACE', 'p1,p2'],
        ['EXTEND', 'own,p2,p1'],
      ] as const)('%s', async (existing, sent) => {
        const { server, callAs } = await setUp(() => ({ existing }));
        const request = { headers: { PROCESSES: 'own, p2' } };
        await callAs({ ...A, processes: ['p1', 'p2'] }, server.url, request);
        await callAs({ ...A, processes: ['p1', 'p2'] }, server.url, request);
        expect(server.fields()).toEqual(Array(2).fill({ ...SENT_A, processes: [sent] }));
      });

      it('does not count a blank header as a value', async () => {
        const { server, callAs } = await setUp();
        await callAs(A, server.url, { headers: { 'Tenant-Id': '' } });
        expect(server.fields()).toEqual([SENT_A]);
      });
    });

    group('destinations', () => {
      it.each<[string, (server: Recorder) => OutboundOptions['destinations']]>([
        ['host:port', ({ port }) => [`127.0.0.1:${port}`]],
        ['an origin', ({ url }) => [url]],
        ['a function', (server) => (url) => url.port === `${server.port}`],
      ])('as %s sends to the listed server alone', async (_, destinations) => {
        const { server, other, callAs } = await setUp((s) => ({ destinations: destinations(s) }));
        await callAs(A, server.url);
        await callAs(A, other.url);
        expect([server.fields(), other.fields()]).toEqual([[SENT_A], [{}]]);
      });

      it('as an empty list sends to nobody', async () => {
        const { server, callAs } = await setUp(() => ({ destinations: [] }));
        await callAs(A, server.url);
        expect(server.fields()).toEqual([{}]);
      });

      it('follows METADATA_DESTINATIONS, also when it is set after the client was made', async () => {
        const { server, other, callAs } = await setUp();
        vi.stubEnv('METADATA_DESTINATIONS', server.url);
        await callAs(A, server.url);
        await callAs(A, other.url);
        expect([server.fields(), other.fields()]).toEqual([[SENT_A], [{}]]);
      });

      it('as an option wins over the configured list', async () => {
        withConfiguration({ destinations: [] });
        const { server, callAs } = await setUp(() => ({ destinations: ['127.0.0.1'] }));
        await callAs(A, server.url);
        expect(server.fields()).toEqual([SENT_A]);
      });
    });

    group('required', () => {
      const required = ['tenant-id'];

      it.each<[string, MetadataInput]>([
        ['an empty context', {}],
        ['other fields alone', { processes: 'p1' }],
        ['two values', { 'tenant-id': ['A', 'B'] }],
      ])('sends nothing of a call with %s', async (_, input) => {
        const { server, callAs } = await setUp(() => ({ required }));
        await expect(callAs(input, server.url)).rejects.toThrow(MissingMetadataError);
        await callAs(A, server.url);
        expect(server.fields()).toEqual([SENT_A]);
      });

      it("refuses a call outside any scope, whatever the call's own headers say", async () => {
        const { server, call } = await setUp(() => ({ required }));
        await expect(call(server.url, { headers: A })).rejects.toThrow(/tenant-id.*no scope/);
        expect(server.requests).toEqual([]);
      });

      it('is only for a call to a destination', async () => {
        const { server, other, call } = await setUp((s) => ({ required, destinations: [s.url] }));
        await call(other.url);
        await expect(call(server.url)).rejects.toThrow(MissingMetadataError);
        expect([server.fields(), other.fields()]).toEqual([[], [{}]]);
      });
    });

    group('redirects without a list', () => {
      it('do not bring it back after leaving the origin', async () => {
        const { server, other, callAs } = await setUp();
        await callAs(A, server.redirectTo(other.redirectTo(other.redirectTo(server.url))));
        expect([server.fields(), other.fields()]).toEqual([
          [SENT_A, {}],
          [{}, {}],
        ]);
      });
    });

    group('redirects', () => {
      it('carry the context within an origin, without piling values up', async () => {
        const { server, callAs } = await setUp(() => ({ existing: 'EXTEND' }));
        await callAs(A, server.redirectTo(server.redirectTo(`${server.url}/end`)));
        expect(server.fields()).toEqual([SENT_A, SENT_A, SENT_A]);
      });

      it.each([301, 302, 303, 307, 308])('%i to another origin carries none', async (status) => {
        const { server, other, callAs } = await setUp();
        await callAs(A, server.redirectTo(other.url, status), { headers: { 'x-own': '1' } });
        expect([server.fields(), other.fields()]).toEqual([[SENT_A], [{}]]);
        expect(other.requests[0]?.headers['x-own']).toBe('1');
      });

      it('carry it to another origin that is listed', async () => {
        const { server, other, callAs } = await setUp((a, b) => ({ destinations: [a.url, b.url] }));
        await callAs(A, server.redirectTo(other.url));
        expect([server.fields(), other.fields()]).toEqual([[SENT_A], [SENT_A]]);
      });

      it('are checked hop by hop', async () => {
        const { server, other, callAs } = await setUp((a) => ({ destinations: [a.url] }));
        await callAs(A, other.redirectTo(server.redirectTo(other.url)));
        expect([server.fields(), other.fields()]).toEqual([[SENT_A], [{}, {}]]);
      });
    });
  });
}
