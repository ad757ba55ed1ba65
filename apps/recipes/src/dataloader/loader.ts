import { MetadataContext } from '@ctx/core';
import DataLoader from 'dataloader';

/** A `load` for all requests to share. `batch` is called once for each tenant, as that tenant. */
export function sharedLoader<Key, Value>(batch: DataLoader.BatchLoadFn<Key, Value>) {
  const waiting = new Map<string, DataLoader<Key, Value>>();

  return async (key: Key): Promise<Value> => {
    const tenant = MetadataContext.current().requireValue('tenant-id');
    const loader =
      waiting.get(tenant) ??
      new DataLoader<Key, Value>((keys) => {
        waiting.delete(tenant);
        // The batch gets only the tenant, as its requests may differ in any other field.
        return MetadataContext.resume({ 'tenant-id': tenant }, () => batch(keys));
      });
    waiting.set(tenant, loader);
    return loader.load(key);
  };
}
