import { MetadataContext, PropagatedContext } from '@ctx/core';
import { freePort, seen, useFields } from '@ctx/testkit';
import { Controller, UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  ClientProxyFactory,
  EventPattern,
  MessagePattern,
  Server,
  ServerTCP,
  Transport,
} from '@nestjs/microservices';
import { AsyncResource } from 'node:async_hooks';
import { firstValueFrom, map, timer } from 'rxjs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import {
  A,
  B,
  complaints,
  merge,
  QUIET,
  rootModule,
  SEEN_A,
  SEEN_B,
  startContext,
} from '../nest-app.js';
import { guard } from '../stages.js';
import { as, clientOf, HAS_PACKET_METADATA, startService } from './service.js';

const handled = [];

@Controller()
@UseGuards(guard)
class Handlers {
  @MessagePattern('ask')
  ask(mark) {
    merge(mark);
    return timer(1).pipe(map(seen));
  }

  @MessagePattern('elements')
  elements() {
    return PropagatedContext.get().findAll(Date).map(Number);
  }

  @EventPattern('told')
  first() {
    handled.push('first');
  }

  @EventPattern('told')
  second() {
    handled.push('second');
  }
}

async function start(options) {
  const logger = complaints();
  const root = rootModule({ controllers: [Handlers] });
  const app = await NestFactory.createMicroservice(root, { ...options, ...QUIET, logger });
  await MetadataContext.run({ 'tenant-id': 'starter' }, () => app.listen());
  onTestFinished(() => app.close());
  return { app, logger };
}

describe('a transport that does not carry the context', () => {
  useFields();

  async function startTcp() {
    const host = '127.0.0.1';
    const { app, logger } = await start({ transport: Transport.TCP, options: { host, port: 0 } });
    const { port } = (app.serverInstance ?? app.server).server.address();
    const client = ClientProxyFactory.create({ transport: Transport.TCP, options: { host, port } });
    onTestFinished(() => client.close());
    return { client, logger };
  }

  it('says so, once', async () => {
    const { logger } = await startTcp();
    expect(logger.lines).toEqual([expect.stringMatching(/ServerTCP does not carry/)]);
  });

  it('gives each message an empty scope of its own', async () => {
    const { client } = await startTcp();
    for (const mark of ['one', 'two']) {
      expect(await firstValueFrom(client.send('ask', mark))).toEqual({
        processes: ['guard', mark],
      });
    }
  });

  it('answers in the scope of the subscriber, not of whoever connected', async () => {
    const { client } = await startTcp();
    const heard = () => firstValueFrom(client.send('ask', 'x').pipe(map(seen)));
    expect(await MetadataContext.run(A, heard)).toEqual(SEEN_A);
    expect(await MetadataContext.run(B, heard)).toEqual(SEEN_B);
  });

  it('still calls every handler of an event', async () => {
    const { client } = await startTcp();
    client.emit('told', {});
    await vi.waitFor(() => expect(handled.toSorted()).toEqual(['first', 'second']), 10_000);
  });

  it('keeps the scope that a custom strategy opens', async () => {
    class Own extends Server {
      listen(ready) {
        ready();
      }
      close() {}
    }
    const strategy = new Own();
    await start({ strategy });
    const answer = MetadataContext.run(A, async () =>
      firstValueFrom(await strategy.getHandlerByPattern('ask')('x')),
    );
    expect(await answer).toEqual({ ...SEEN_A, processes: ['guard', 'x'] });
  });
});

describe('a scope that the app opens around a built-in transport', () => {
  useFields();

  async function startWith(prepare, Strategy = ServerTCP, moduleOptions = {}) {
    const options = { host: '127.0.0.1', port: await freePort() };
    const strategy = new Strategy(options);
    prepare(strategy);
    await startService({ strategy }, { controllers: [Handlers], options: moduleOptions });
    const client = clientOf({ transport: Transport.TCP, options });
    return (pattern, data) => firstValueFrom(client.send(pattern, data));
  }

  const around = (open) =>
    class extends ServerTCP {
      handleMessage(socket, raw) {
        return open(raw, () => super.handleMessage(socket, raw));
      }
    };

  it('is kept when a subclass opens it', async () => {
    const ask = await startWith(
      () => {},
      around((raw, next) => as(raw.data, next)),
    );
    expect(await Promise.all([ask('ask', 'A'), ask('ask', 'B')])).toEqual([
      { ...SEEN_A, processes: ['guard', 'A'] },
      { ...SEEN_B, processes: ['guard', 'B'] },
    ]);
  });

  it("is kept when Nest's processing hook opens it", async (test) => {
    if (!ServerTCP.prototype.setOnProcessingStartHook) test.skip('This Nest has no such hook.');
    const ask = await startWith((server) =>
      server.setOnProcessingStartHook((_id, _context, next) => as('A', next)),
    );
    expect(await ask('ask', 'x')).toEqual({ ...SEEN_A, processes: ['guard', 'x'] });
  });

  it('keeps its elements, and none of those around listen()', async () => {
    const open = (_raw, next) => PropagatedContext.getOrEmpty().plus(new Date(7)).propagate(next);
    expect(await (await startWith(() => {}, around(open)))('elements', 1)).toEqual([7]);
  });

  it("shares no handler's merge when it serves several messages", async () => {
    const inShared = as('A', () => AsyncResource.bind((next) => next()));
    const ask = await startWith(
      () => {},
      around((_raw, next) => inShared(next)),
    );
    for (const mark of ['one', 'two']) {
      expect(await ask('ask', mark)).toEqual({ ...SEEN_A, processes: ['guard', mark] });
    }
  });

  it('is not confused with that of a message whose end lets the next one in', async () => {
    // Later versions of Nest 12 hold a connection's messages back, and go on from a handler's end.
    class OneAtATime extends ServerTCP {
      maxConcurrentMessages = 1;
    }
    const ask = await startWith(() => {}, OneAtATime);
    const marks = ['one', 'two', 'three'];
    expect(await Promise.all(marks.map((mark) => ask('ask', mark)))).toEqual(
      marks.map((mark) => ({ processes: ['guard', mark] })),
    );
  });

  it('wins over the fields of a listed transport, which fill the rest', async (test) => {
    if (!HAS_PACKET_METADATA) test.skip("This Nest's packets have no metadata.");
    const ask = await startWith(
      () => {},
      around((_raw, next) => as('A', next)),
      { transports: ['tcp'] },
    );
    const send = (variant) => MetadataContext.run({ ...B, 'AB-Variant': variant }, ask, 'ask', 'x');
    const own = { ...SEEN_A, processes: ['guard', 'x'] };
    expect(await send('neon')).toEqual({ ...own, 'AB-Variant': ['neon'] });
    // Without a tenant it is within the limit, and with the app's it is not.
    const large = { 'AB-Variant': 'x'.repeat(8180) };
    expect(await MetadataContext.run(large, ask, 'ask', 'x')).toEqual(own);
  });
});

describe('the option transports', () => {
  it.each([['tcp'], [['kafka']], [[Transport.RMQ]]])(
    'stops the start for %j',
    async (transports) => {
      await expect(startContext(rootModule({ options: { transports } }))).rejects.toThrow(
        /transports must be a list of grpc, rmq/,
      );
    },
  );
});
