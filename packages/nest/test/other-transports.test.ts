import { MetadataContext } from '@ctx/core';
import { seen, uniqueName, useFields } from '@ctx/testkit';
import { Controller, UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  ClientProxyFactory,
  EventPattern,
  GrpcMethod,
  MessagePattern,
  Server,
  Transport,
} from '@nestjs/microservices';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { firstValueFrom, map, timer } from 'rxjs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { A, B, complaints, merge, QUIET, rootModule, SEEN_A, SEEN_B } from './nest-app.js';
import { guard } from './stages.js';

const handled = [];

@Controller()
@UseGuards(guard)
class Handlers {
  @MessagePattern('ask')
  ask(mark) {
    merge(mark);
    return timer(1).pipe(map(seen));
  }

  @GrpcMethod('Marks', 'Leave')
  leave({ text }) {
    merge(text);
    return { text: JSON.stringify(seen()) };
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

  it('does the same on gRPC', async () => {
    const url = `unix://${join(tmpdir(), uniqueName())}`;
    const protoPath = join(import.meta.dirname, 'marks.proto');
    const settings = { transport: Transport.GRPC, options: { url, protoPath, package: 'test' } };
    const { logger } = await start(settings);
    const client = ClientProxyFactory.create(settings);
    onTestFinished(() => client.close());
    const marks = client.getService('Marks');
    for (const text of ['one', 'two']) {
      const answer = await firstValueFrom(marks.leave({ text }));
      expect(JSON.parse(answer.text)).toEqual({ processes: ['guard', text] });
    }
    expect(logger.lines).toContainEqual(expect.stringMatching(/ServerGrpc does not carry/));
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
