import { MetadataContext } from '@ctx/core';
import { seen, send, startRecorder, TEXTS, useFields, withConfiguration } from '@ctx/testkit';
import { propagation } from '@opentelemetry/api';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import http from 'node:http';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { CLIENTS } from './clients.js';
import { startService, useTelemetry } from './telemetry.js';

useTelemetry();
useFields();

let relay, relayUrl;
beforeAll(async () => {
  relay = fork(join(import.meta.dirname, 'relay.cjs'), { execArgv: [] });
  relayUrl = `http://127.0.0.1:${(await once(relay, 'message'))[0]}`;
});
afterAll(() => relay.kill());

describe.each(CLIENTS)('ctx with %s, then OpenTelemetry alone, then ctx', (_, create) => {
  /** What the last service sees of a request to the first. */
  async function throughChain(headers, { inbound, outbound, merged } = {}) {
    let arrived;
    const last = await startService(() => {
      arrived = { context: seen(), user: propagation.getActiveBaggage()?.getEntry('user')?.value };
    });
    const call = create(outbound);
    const first = await startService(async () => {
      MetadataContext.mergeContext(merged, 'REPLACE');
      await call(`${relayUrl}/${last.url}`);
    }, inbound);
    await send(first.port, { headers });
    return arrived;
  }

  it('carries the fields, their text and other baggage', async () => {
    const processes = TEXTS.map(({ wire }) => wire).join();
    expect(await throughChain({ 'tenant-id': 't1', processes, baggage: 'user=u%201' })).toEqual({
      context: { 'tenant-id': ['t1'], processes: TEXTS.map(({ value }) => value) },
      user: 'u 1',
    });
  });

  it('carries a merged value, not the entry that came in', async () => {
    const merged = { 'tenant-id': 'verified' };
    expect(await throughChain({ baggage: 'TENANT-ID=stale' }, { merged })).toEqual({
      context: { 'tenant-id': ['verified'] },
    });
  });

  it('does not forward an untrusted entry', async () => {
    const baggage = 'tenant-id=forged,processes=p1,user=u1';
    expect(await throughChain({ baggage }, { inbound: { trust: ['processes'] } })).toEqual({
      context: { processes: ['p1'] },
      user: 'u1',
    });
  });

  it("obeys the client's own destinations over a wider configured list", async () => {
    withConfiguration({ destinations: ['127.0.0.1'] });
    const outbound = { destinations: ['orders.internal'] };
    expect(await throughChain({ baggage: 'tenant-id=t1,user=u1' }, { outbound })).toEqual({
      context: {},
      user: 'u1',
    });
  });
});

it('sends other baggage and no field from a client that is not wrapped', async () => {
  const third = await startRecorder();
  const service = await startService(async () => {
    await (await fetch(third.url)).text();
    (await once(http.get(third.url), 'response'))[0].resume();
  });
  await send(service.port, { headers: { baggage: 'tenant-id=t1,user=u1' } });
  expect(third.requests.map(({ headers }) => headers.baggage)).toEqual(['user=u1', 'user=u1']);
});
