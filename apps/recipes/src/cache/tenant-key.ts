import { MetadataContext } from '@ctx/core';

// JSON, so that no tenant's name and key can spell those of another.
export const tenantKey = (key: string): string =>
  JSON.stringify([MetadataContext.current().valuesByKey('tenant-id'), key]);
