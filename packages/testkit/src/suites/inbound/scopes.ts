import { MetadataContext, PropagatedContext } from '@ctx/core';
import { once } from 'node:events';
import { Agent } from 'node:http';
import { connect } from 'node:net';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it, onTestFinished, vi } from 'vitest';
import { asStarter, seen, sharedQueue } from '../../fixtures/context.js';
import type { Group, StartApp } from './app.js';

const A = { 'tenant-id': 'A' };
const SEEN_A = { 'tenant-id': ['A'] };
const LARGE = 'x'.repeat(90_000);

const merge = (processes: string) => MetadataContext.mergeContext({ processes }, 'EXTEND');

/** Leaves behind all that a careless handler can. */
function answerAndLitter(): string {
  const answer = JSON.stringify(seen());
  merge('merged');
  MetadataContext.createCloseableContext({ 'tenant-id': 'never-closed' });
  return answer;
}

export function scopeCases(group: Group, start: StartApp): void {
  group('scopes', () => {
    it('keeps concurrent requests apart', async () => {
      let turn = 0;
      const app = await start({
        async handle() {
          merge(`of-${MetadataContext.current().firstValue('tenant-id')}`);
          await sleep((turn++ * 7) % 20);
          return JSON.stringify(seen());
        },
      });
      const tenants = Array.from({ length: 30 }, (_, n) => `t${n}`);
      expect(await Promise.all(tenants.map((id) => app.ask({ 'tenant-id': id })))).toEqual(
        tenants.map((id) => ({ 'tenant-id': [id], processes: [`of-${id}`] })),
      );
    });

    it('inherits nothing from where the server was started', async () => {
      const handle = () => JSON.stringify([seen(), PropagatedContext.get().findAll(Date)]);
      const app = await asStarter(() => start({ handle }));
      expect(await app.ask()).toEqual([{}, []]);
    });

    it('shows the handler what an async guard merged, and no later request', async () => {
      const app = await start({
        async guard() {
          await sleep(2);
          if (!MetadataContext.current().isEffectivelyEmpty()) merge('guarded');
        },
      });
      expect(await app.ask(A)).toEqual({ ...SEEN_A, processes: ['guarded'] });
      expect(await app.ask()).toEqual({});
    });
  });

  group('one connection', () => {
    it('gives a request without headers nothing of the one before', async () => {
      const agent = new Agent({ keepAlive: true, maxSockets: 1 });
      onTestFinished(() => agent.destroy());
      const app = await start({ handle: answerAndLitter });
      expect(await app.ask(A, { agent })).toEqual(SEEN_A);
      expect(await app.ask({}, { agent })).toEqual({});
      expect(await app.ask({ 'tenant-id': 'B' }, { agent })).toEqual({ 'tenant-id': ['B'] });
    });
  });

  group('pipelining', () => {
    it('keeps requests in one packet apart', async () => {
      const app = await start({
        async handle() {
          const answer = answerAndLitter();
          await sleep(answer.includes('A') ? 15 : 1);
          return `<${answer}>`;
        },
      });
      const socket = connect(app.port, '127.0.0.1');
      const requests = ['tenant-id: A\r\n', '', 'tenant-id: B\r\n', 'connection: close\r\n'];
      socket.write(requests.map((line) => `GET / HTTP/1.1\r\nhost: x\r\n${line}\r\n`).join(''));
      expect((await text(socket)).match(/<.*?>/g)).toEqual([
        '<{"tenant-id":["A"]}>',
        '<{}>',
        '<{"tenant-id":["B"]}>',
        '<{}>',
      ]);
    });
  });

  group('request events', () => {
    it('has the context in data and end of a late body, and in finish and close', async () => {
      const events = new Set<string>();
      const note = (name: string) => () => events.add(`${name} ${JSON.stringify(seen())}`);
      const app = await start({
        async handle({ req, res }) {
          merge('late');
          res.on('finish', note('finish')).on('close', note('close'));
          await once(req.on('data', note('data')).on('end', note('end')), 'end');
          return '{}';
        },
      });
      await app.ask({ ...A, 'content-type': 'application/octet-stream' }, { body: LARGE });
      const context = JSON.stringify({ ...SEEN_A, processes: ['late'] });
      await vi.waitFor(
        () =>
          expect(events).toEqual(
            new Set(['data', 'end', 'finish', 'close'].map((name) => `${name} ${context}`)),
          ),
        10_000,
      );
    });

    it('has the context in close after the client aborts', async () => {
      const abort = new AbortController();
      const closed = vi.fn(seen);
      const app = await start({
        async handle({ res }) {
          res.on('close', closed);
          abort.abort();
          await once(res, 'close');
          return '';
        },
      });
      await expect(app.send({ headers: A, signal: abort.signal })).rejects.toThrow();
      await vi.waitFor(() => expect(closed).toHaveReturnedWith(SEEN_A), 10_000);
    });
  });

  group('body parsers', () => {
    const part = 'content-disposition: form-data; name="file"; filename="a.txt"';
    it.each([
      ['/json', 'application/json', JSON.stringify({ large: LARGE })],
      ['/upload', 'multipart/form-data; boundary=b', `--b\r\n${part}\r\n\r\n${LARGE}\r\n--b--\r\n`],
    ])('is in scope after the parser of %s', async (path, type, body) => {
      const app = await start({
        guard: () => merge('guarded'),
        handle: (exchange) => JSON.stringify([seen(), exchange.body !== undefined]),
      });
      const ask = (id: string) =>
        app.ask({ 'tenant-id': id, 'content-type': type }, { path, body });
      expect(await Promise.all(['A', 'B'].map(ask))).toEqual(
        ['A', 'B'].map((id) => [{ 'tenant-id': [id], processes: ['guarded'] }, true]),
      );
    });
  });

  group('error handlers', () => {
    it('have the context of the request that failed', async () => {
      const onError = vi.fn(seen);
      const app = await start({
        onError,
        async handle() {
          await sleep(1);
          merge('before-failing');
          throw new Error('The handler failed.');
        },
      });
      expect((await app.send({ headers: A })).status).toBe(500);
      expect(onError).toHaveReturnedWith({ ...SEEN_A, processes: ['before-failing'] });
    });

    it('have an empty context for a refused request', async () => {
      const onError = vi.fn(seen);
      const options = { derive: () => ({ processes: 'a,b' }) };
      const app = await MetadataContext.run({ 'tenant-id': 'starter' }, () =>
        start({ onError, options }),
      );
      await app.send({ headers: A });
      expect(onError).toHaveReturnedWith({});
    });
  });

  group('streamed responses', () => {
    it.each(['identity', 'gzip'])('are produced in scope (%s)', async (encoding) => {
      async function* lines() {
        for (let n = 0; n < 6; n++) {
          yield `${JSON.stringify(seen())}${' '.repeat(LARGE.length)}\n`;
          if (n % 2) await sleep(1);
        }
      }
      const app = await start({ handle: () => Readable.from(lines(), { objectMode: false }) });
      const reply = await app.send({ headers: { ...A, 'accept-encoding': encoding } });
      expect(reply.text.trim().split(/\s+/)).toEqual(Array(6).fill(JSON.stringify(SEEN_A)));
    });
  });

  group('restoring', () => {
    it("returns to the request's scope after a callback from a shared pool", async () => {
      const app = await start({ guard: () => merge('guarded'), pool: sharedQueue() });
      expect(await Promise.all([app.ask(A), app.ask()])).toEqual([
        { ...SEEN_A, processes: ['guarded'] },
        { processes: ['guarded'] },
      ]);
    });
  });
}
