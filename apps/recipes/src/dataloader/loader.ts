import { MetadataContext } from '@ctx/core';
import { runInFreshScope } from '@ctx/core/adapter';
import DataLoader from 'dataloader';

/** A `load` for all requests to share. `batch` is called once for each tenant, as that tenant. */
export function sharedLoader<Key, Value>(batch: DataLoader.BatchLoadFn<Key, Value>) {
  const waiting = new Map<string, DataLoader<Key, Value>>();

  return (key: Key): Promise<Value> => {
    const tenant = MetadataContext.current().valuesByKey('tenant-id');
    const name = JSON.stringify(tenant);
    const loader =
      waiting.get(name) ??
      new DataLoader<Key, Value>((keys) => {
        waiting.delete(name);
        // The tenant alone: any other field would be that of the request that came first.
        return runInFreshScope({ 'tenant-id': tenant }, batch, keys);
      });
    waiting.set(name, loader);
    return loader.load(key);
  };
}
