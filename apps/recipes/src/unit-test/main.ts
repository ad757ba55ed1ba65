import { MetadataContext } from '@ctx/core';
import assert from 'node:assert/strict';
import { test } from 'node:test';

// The code under test.
const price = () => (MetadataContext.current().firstValue('ab-variant') === 'sale' ? 80 : 100);
const joinSale = async () => MetadataContext.mergeContext({ 'ab-variant': 'sale' }, 'KEEP');

await test('the sale variant pays less', () => {
  assert.equal(MetadataContext.run({ 'ab-variant': 'sale' }, price), 80);
});

await test('joining the sale sets the variant', () =>
  MetadataContext.run({}, async () => {
    await joinSale();
    assert.deepEqual(MetadataContext.detachedCurrent(), { 'ab-variant': ['sale'] });
  }));

await test('with no context, the full price applies', () => {
  assert.equal(price(), 100);
});
