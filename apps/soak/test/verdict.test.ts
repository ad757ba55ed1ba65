import { describe, expect, test } from 'vitest';
import { Ledger } from '../src/driver/ledger.js';
import { payloadOf } from '../src/driver/plan.js';
import { CHECKPOINTS } from '../src/entry.js';
import { judge } from '../src/judge.js';
import { FAULTS } from '../src/payload.js';
import { EVENTS, failures, MB } from '../src/requirements.js';

test.each([
  [{ t: ['a', 'b'] }, { t: ['a', 'b'], p: [] }, 'right'],
  [{}, { t: [] }, 'right'],
  [{ t: ['a'] }, { t: ['b'] }, 'wrong'],
  [{}, { t: ['a'] }, 'wrong'],
  [{ t: ['a'] }, { t: ['a', 'a'] }, 'wrong'],
  [{ t: ['a', 'b'] }, { t: ['b', 'a'] }, 'wrong'],
  [{ t: ['a'] }, { t: [], p: ['x'] }, 'wrong'],
  [{ t: ['a'] }, {}, 'lost'],
  [{ t: ['a', 'b'] }, { t: ['b'] }, 'lost'],
])('expecting %j and seeing %j is %s', (expected, seen, judgement) => {
  expect(judge(expected, seen)).toBe(judgement);
});

test('the plan has 1,000 tenants, a tenth without context, and each fault with and without one', () => {
  const payloads = Array.from({ length: 20_000 }, (_, id) => payloadOf(id));
  const tenantOf = ({ expected }) => expected['tenant-id']?.[0];
  const [known, bare] = [payloads.filter(tenantOf), payloads.filter((one) => !tenantOf(one))];
  expect(new Set(known.map(tenantOf)).size).toBe(1000);
  expect(bare).toHaveLength(2000);
  for (const some of [known, bare]) {
    expect(new Set(some.map(({ fault }) => fault))).toEqual(new Set([undefined, ...FAULTS]));
  }
});

describe('a run', () => {
  function passingRun() {
    const ledger = new Ledger();
    for (const at of CHECKPOINTS) ledger.add(['right', at]);
    for (const event of EVENTS) ledger.add(['happened', event]);
    ledger.acknowledge(0);
    ledger.add(['delivered', 0]);
    ledger.add(['delivered', 1]);
    ledger.acknowledge(1);
    const services = [
      { service: 'Koa', heap: { warm: 20 * MB, end: 30 * MB }, cpu: { start: 400, end: 500 } },
    ];
    const ratios = [{ what: 'HTTP', size: 100, time: 100, allowed: 100 }];
    return { requests: 2, seconds: 1, ledger, services, ratios };
  }

  test('passes whether the acknowledgement or the delivery comes first', () => {
    const run = passingRun();
    expect(failures(run, run.ratios)).toEqual([]);
  });

  test.each([
    ['a wrong context', (run) => run.ledger.add(['wrong', 'Nest guard']), /1 checks saw a wrong/],
    ['a lost context', (run) => run.ledger.add(['lost', 'Koa handler']), /1 checks saw a lost/],
    ['a lost message', (run) => run.ledger.acknowledge(2), /never reached the consumer/],
    ['an unanswered request', (run) => run.requests++, /never acknowledged/],
    ['a real error', (run) => run.ledger.add(['unexpected', 'EPIPE']), /not injected/],
    ['a fault that never struck', (run) => run.ledger.events.delete('client abort'), /abort/],
    ['a hop that was never checked', (run) => (run.ledger.checks['Nest guard'].right = 0), /guard/],
    ['a growing heap', (run) => run.services[0].heap.end++, /heap grew/],
    ['time that outgrows size', (run) => run.ratios[0].time++, /Too slow: HTTP/],
  ])('fails on %s', (_what, spoil, message) => {
    const run = passingRun();
    spoil(run);
    expect(failures(run, run.ratios)).toEqual([expect.stringMatching(message)]);
  });
});
