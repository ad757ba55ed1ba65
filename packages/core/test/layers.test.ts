import { MetadataContext, PropagatedContext } from '@ctx/core';
import { httpInbound, runAsLayer, runInFreshScope, runInRequestScope } from '@ctx/core/adapter';
import { useFields, withConfiguration } from '@ctx/testkit';
import { AsyncLocalStorage } from 'node:async_hooks';
import { inspect } from 'node:util';
import { expect, it, vi } from 'vitest';

useFields();

const tenant = () => MetadataContext.current().firstValue('tenant-id');
const USER = { 'tenant-id': 'user' };

function arrived(id) {
  const request = { headers: { 'tenant-id': id } };
  return httpInbound().handle(request, request, undefined, () => request);
}

it('passes on arguments, the result and an error', () => {
  const request = arrived('A');
  expect(runAsLayer(request, (...args) => [tenant(), args], 1, 2)).toEqual(['A', [1, 2]]);
  expect(() => runAsLayer(request, JSON.parse, '{')).toThrow(SyntaxError);
});

it('leaves a request without a scope in whatever is active', () => {
  expect(MetadataContext.run(USER, runAsLayer, {}, tenant)).toBe('user');
});

it('lets a fresh scope stand only in the request where it began', () => {
  const [a, b] = [arrived('A'), arrived('B')];
  const aroundLayerOfA = () => runInFreshScope(USER, runAsLayer, a, tenant);
  expect(aroundLayerOfA()).toBe('A');
  expect(runInRequestScope(b, aroundLayerOfA)).toBe('A');
  expect(runAsLayer(a, aroundLayerOfA)).toBe('user');
});

it('gives a run to the first request that sees it, and to no other', () => {
  const requests = [arrived('A'), arrived('B')];
  const both = () => requests.map((request) => runAsLayer(request, tenant));
  expect(MetadataContext.run(USER, both)).toEqual(['user', 'B']);
  expect(requests.map((request) => runInRequestScope(request, tenant))).toEqual(['user', 'B']);
});

it("follows a next that was fixed to its own request's run, and not to another request", () => {
  const [a, b] = [arrived('A'), arrived('B')];
  const fixedNext = () => MetadataContext.transferMetadataContext(() => runAsLayer(a, tenant));
  expect(runAsLayer(b, fixedNext)()).toBe('A');
  const next = runAsLayer(a, () => MetadataContext.run(USER, fixedNext));
  expect(runInRequestScope(b, next)).toBe('user');
});

it("gives the request's metadata to an element that was added outside any scope", () => {
  const request = arrived('A');
  const added = PropagatedContext.getOrEmpty().plus(new Date(0));
  const layer = () => [tenant(), PropagatedContext.get().get(Date)];
  expect(added.propagate(() => runAsLayer(request, layer))).toEqual(['A', new Date(0)]);
});

it('judges the unnumbered scope of an older copy by the request that it was opened in', () => {
  const { storage } = globalThis[Symbol.for('@ctx/core')];
  const [a, b] = [arrived('A'), arrived('B')];
  function olderRun() {
    const { metadata, elements, root } = MetadataContext.run(USER, () => storage.getStore());
    return storage.run({ metadata, elements, root, closed: false }, runAsLayer, a, tenant);
  }
  expect([runAsLayer(b, olderRun), runAsLayer(a, olderRun)]).toEqual(['A', 'user']);
});

it('follows a function of start-up that the layer itself calls around next, and no other call', () => {
  const asUser = MetadataContext.run(USER, () =>
    MetadataContext.transferMetadataContext((fn) => fn()),
  );
  const [a, b] = [arrived('A'), arrived('B')];
  const nextOfA = () => runAsLayer(a, tenant);
  expect([asUser(nextOfA), runAsLayer(b, asUser, nextOfA)]).toEqual(['A', 'A']);
  const connection = runAsLayer(a, asUser, AsyncLocalStorage.snapshot);
  expect(runAsLayer(a, connection, nextOfA)).toBe('A');
  expect(runAsLayer(a, asUser, nextOfA)).toBe('user');
});

it("follows a function that an earlier layer fixed to its run, but not another request's", () => {
  const [a, b] = [arrived('A'), arrived('B')];
  const fix = () => MetadataContext.transferMetadataContext((fn) => fn());
  const asUser = runAsLayer(a, () => MetadataContext.run(USER, fix));
  const around = (request) => runAsLayer(request, asUser, () => runAsLayer(request, tenant));
  expect([around(b), around(a)]).toEqual(['B', 'user']);
});

it.each<[string, (request) => object]>([
  ['inherit from it', (request) => Object.create(request)],
  ['are spread from it', (request) => ({ ...request })],
])('leaves parts of a request that %s in their own scopes, side by side', async (_, copy) => {
  const request = arrived('A');
  async function route(part) {
    runAsLayer(part, tenant);
    await Promise.resolve();
    return [runAsLayer(part, tenant), httpInbound().handle(part, part, undefined, tenant)].join('');
  }
  const parts = runAsLayer(request, () =>
    ['x', 'y'].map((id) => MetadataContext.run({ 'tenant-id': id }, route, copy(request))),
  );
  expect([...(await Promise.all(parts)), runAsLayer(request, tenant)]).toEqual(['xx', 'yy', 'A']);
});

it('keeps no more for a request of ten thousand layers than for one of a thousand', () => {
  const request = arrived('A');
  function sizeAfter(layers) {
    for (let at = 0; at < layers; at++)
      runAsLayer(request, () => MetadataContext.run(USER, tenant));
    return inspect(request, { depth: null, maxArrayLength: null }).split('[').length;
  }
  expect(sizeAfter(1000)).toBe(sizeAfter(9000));
});

it.each<[string, (next) => unknown]>([
  ['propagate', (next) => PropagatedContext.get().plus(new Date(0)).propagate(next)],
  ['run', (next) => MetadataContext.run(USER, next)],
])(
  'keeps the context that a layer resumed, with a %s inside it and no report',
  async (_, around) => {
    const onProblem = vi.fn();
    withConfiguration({ onProblem });
    const request = arrived('A');
    const resumed = () =>
      MetadataContext.resume(USER, () => around(() => runAsLayer(request, tenant)));
    expect(await runAsLayer(request, resumed)).toBe('user');
    expect(onProblem).not.toHaveBeenCalled();
  },
);

it('names the fields that a report is about, and none of their values', () => {
  const onProblem = vi.fn();
  withConfiguration({ onProblem });
  const request = arrived('secret');
  MetadataContext.run(USER, runAsLayer, request, tenant);
  const [[{ message }]] = onProblem.mock.calls;
  expect(message).toContain('A request may have the wrong value of "tenant-id". The code at');
  expect(message).not.toContain('secret');
});
