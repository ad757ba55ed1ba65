import { MetadataContext, PropagatedContext } from '@ctx/core';
import { holdLayer, runInFreshScope } from '@ctx/core/adapter';
import { seen, useFields, withConfiguration } from '@ctx/testkit';
import { describe, expect, it, vi } from 'vitest';

const as = (tenant) => ({ 'tenant-id': tenant });
const tenant = () => seen()['tenant-id']?.[0];

describe('a held layer of a message', () => {
  useFields();
  const hold = () => runInFreshScope(as('own'), holdLayer);

  it.each(['next', 'resume'])('%s returns from another message, or from no scope', (way) => {
    const enter = hold()[way];
    expect([runInFreshScope(as('other'), enter, tenant), enter(tenant)]).toEqual(['own', 'own']);
  });

  it('returns from a scope that is older than the layer', () => {
    expect(MetadataContext.run(as('opener'), () => hold().next(tenant))).toBe('own');
  });

  it('keeps a scope that was opened around next, also for its result', () => {
    const { next, resume } = hold();
    const inside = MetadataContext.run(as('app'), () =>
      [resume, next, resume].map((way) => way(tenant)),
    );
    expect(inside).toEqual(['own', 'app', 'app']);
  });

  it('changes nothing if it began outside any scope', () => {
    expect(runInFreshScope(as('other'), holdLayer().next, tenant)).toBe('other');
  });
});

describe('a held layer in a plain run', () => {
  useFields();

  it('keeps a run around next, with each element once and no report', () => {
    const onProblem = vi.fn();
    withConfiguration({ onProblem });
    const following = () => [tenant(), PropagatedContext.get().findAll(Date)];
    function layer() {
      const { next } = holdLayer();
      return MetadataContext.run(as('app'), next, following);
    }
    const withElement = () => PropagatedContext.get().plus(new Date(0)).propagate(layer);
    expect(MetadataContext.run(as('own'), withElement)).toEqual(['app', [new Date(0)]]);
    expect(onProblem).not.toHaveBeenCalled();
  });

  it('returns from a later run that holds a layer of its own', () => {
    const { next } = MetadataContext.run(as('own'), holdLayer);
    const other = () => holdLayer().next(() => next(tenant));
    expect(MetadataContext.run(as('other'), other)).toBe('own');
  });

  it('reports a later run from outside, which may be other work', () => {
    const onProblem = vi.fn();
    withConfiguration({ onProblem });
    const { next } = MetadataContext.run(as('own'), holdLayer);
    MetadataContext.run(as('other'), next, tenant);
    expect(onProblem.mock.calls).toMatchObject([[{ code: 'CTX_AMBIGUOUS_SCOPE' }]]);
  });
});
