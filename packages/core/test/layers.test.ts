import { MetadataContext, PropagatedContext } from '@ctx/core';
import { httpInbound, runAsLayer, runInFreshScope, runInRequestScope } from '@ctx/core/adapter';
import { useFields } from '@ctx/testkit';
import { expect, it } from 'vitest';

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
