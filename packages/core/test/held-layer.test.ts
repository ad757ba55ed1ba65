import { MetadataContext } from '@ctx/core';
import { holdLayer, runInFreshScope } from '@ctx/core/adapter';
import { seen, useFields } from '@ctx/testkit';
import { describe, expect, it } from 'vitest';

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
