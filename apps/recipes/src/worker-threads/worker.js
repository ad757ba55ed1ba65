import { MetadataContext } from '@ctx/core';

/** @param {{ order: string, context: import('@ctx/core').DetachedMetadataContext }} task */
export default function handle({ order, context }) {
  return MetadataContext.resume(context, () => render(order));
}

/** @param {string} order */
function render(order) {
  return `invoice ${order} for ${MetadataContext.current().firstValue('tenant-id') ?? 'nobody'}`;
}
