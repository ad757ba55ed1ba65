import {
  InvalidMetadataError,
  MetadataContext,
  MissingMetadataError,
  PropagatedContext,
  RequestRejectedError,
  withoutContext,
} from '@ctx/core';
import {
  extract,
  httpInbound,
  messageInbound,
  messageOutbound,
  runInFreshScope,
} from '@ctx/core/adapter';
import { seen, useFields } from '@ctx/testkit';
import { describe, expect, it, vi } from 'vitest';

const problems = useFields();
const { run, current, resume } = MetadataContext;
const A = { 'tenant-id': 'A' };
const tenant = () => current().requireValue('tenant-id');

describe('requireValue', () => {
  it('gives the one value, in any letter case', () => {
    expect(run(A, () => current().requireValue('Tenant-ID'))).toBe('A');
  });

  it.each([
    ['no scope', tenant, /"tenant-id".*no scope.*middleware/],
    ['no value', () => run({}, tenant), /"tenant-id".*no value.*trust/],
    ['several', () => run({ 'tenant-id': ['A', 'B'] }, tenant), /"tenant-id".*2 values.*REPLACE/],
    ['a misspelt key', () => run(A, () => current().requireValue('tenantId')), /Write "tenant-id"/],
  ])('names the cause and a fix for %s', (_, read, message) => {
    expect(read).toThrow(MissingMetadataError);
    expect(read).toThrow(message);
    expect(read).toThrow(expect.objectContaining({ code: 'CTX_MISSING_METADATA' }));
  });
});

it('toFlat gives a new object of strings, without empty keys', () => {
  const input = { ...A, processes: ['p1', 'p2'], empty: [], ['__proto__']: 'x' };
  const context = run(input, current);
  expect(Object.entries(context.toFlat())).toEqual([
    ['tenant-id', 'A'],
    ['processes', 'p1,p2'],
    ['__proto__', 'x'],
  ]);
  expect(context.toFlat()).not.toBe(context.toFlat());
  expect(current().toFlat()).toEqual({});
});

describe('resume', () => {
  it("leaves the caller's fields and elements behind", async () => {
    const inside = () => [seen(), PropagatedContext.get().find(Date)];
    const result = run({ processes: 'p1' }, () =>
      PropagatedContext.get()
        .plus(new Date())
        .propagate(() => resume({ 'tenant-id': ['A'] }, inside)),
    );
    expect(await result).toEqual([{ 'tenant-id': ['A'] }, undefined]);
  });

  it('runs a lazy query as the stored tenant', async () => {
    const lazy = { then: (resolve) => resolve(tenant()) };
    expect(await run({ 'tenant-id': 'caller' }, async () => await resume(A, () => lazy))).toBe('A');
  });

  it('rejects for a bad context and for a throw', async () => {
    await expect(resume('{}', tenant)).rejects.toThrow(InvalidMetadataError);
    await expect(resume(null, tenant)).rejects.toThrow(MissingMetadataError);
  });
});

it('withoutContext leaves every scope, also for what it starts, and then returns', async () => {
  const later = () => new Promise(setImmediate).then(PropagatedContext.exists);
  const [inside, after] = run(A, () => [withoutContext(later), tenant()]);
  expect([await inside, after]).toEqual([false, 'A']);
});

describe('an adapter', () => {
  const handle = (inbound) => {
    const request = { headers: {} };
    return inbound.handle(request, request, undefined, (error) => error ?? seen());
  };

  it('that cannot wait refuses a promise from derive', () => {
    expect(handle(httpInbound({ derive: async () => A }))).toMatchObject({
      code: 'CTX_CONFIGURATION',
    });
  });

  it('that can wait still gets its answer at once from a derive that gives no promise', async () => {
    const waiting = (derive) => handle(httpInbound({ derive }, { canWait: true }));
    expect(waiting(() => A)).toEqual({ 'tenant-id': ['A'] });
    await expect(waiting(async () => A)).resolves.toEqual({ 'tenant-id': ['A'] });
  });
});

it.each([{ 'a b': 'x' }, { a: 'x\r\nSet-Cookie: y' }, { 'Content-Length': '1' }, new Headers()])(
  'a refusal takes no headers that could not be sent: %j',
  (headers) => {
    expect(() => new RequestRejectedError('No.', 401, { headers })).toThrow(TypeError);
  },
);

describe('onRejected', () => {
  const required = ['tenant-id'];

  it('must be given with required', () => {
    expect(() => messageInbound({ required })).toThrow(/onRejected/);
  });

  it('may send without the field, also after an await, while a handler may not', async () => {
    const beginSend = messageOutbound({ required });
    const send = async () => (await null, beginSend()?.({}));
    const handler = vi.fn();
    const admit = messageInbound({ required, onRejected: send });
    expect(await runInFreshScope({ processes: 'p1' }, admit, 'message', handler)).toEqual({
      processes: 'p1',
    });
    expect(handler).not.toHaveBeenCalled();
    await expect(runInFreshScope({}, send)).rejects.toThrow(MissingMetadataError);
  });
});

describe('a merge past a limit', () => {
  const sent = () => extract({ 'tenant-id': 'A', 'ab-variant': 'x'.repeat(8150) });

  it("leaves out the caller's largest field, and keeps its others", () => {
    const merged = sent()
      .merge({ step: '1' }, 'REPLACE')
      .merge({ user: 'u'.repeat(40) }, 'REPLACE');
    expect(merged.toFlat()).toEqual({ ...A, step: '1', user: 'u'.repeat(40) });
    expect(problems).toMatchObject([{ code: 'CTX_LIMIT_EXCEEDED', field: 'AB-Variant' }]);
  });

  it("leaves out the caller's longest field when the app's own is longer still", () => {
    const spread = extract({ ...A, 'ab-variant': 'x'.repeat(2900), processes: 'p'.repeat(2800) });
    const claims = 'c'.repeat(3000);
    expect(spread.merge({ claims }, 'REPLACE').toFlat()).toEqual({
      ...A,
      processes: 'p'.repeat(2800),
      claims,
    });
    expect(problems).toMatchObject([{ code: 'CTX_LIMIT_EXCEEDED', field: 'AB-Variant' }]);
  });

  it('still throws when only a short value could make room, and reports nothing', () => {
    expect(() => sent().merge({ note: 'n'.repeat(8185) }, 'REPLACE')).toThrow(/"note"/);
    expect(problems).toEqual([]);
  });
});
