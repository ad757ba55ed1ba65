import { AsyncLocalStorage } from 'node:async_hooks';
import { FIELDS } from './inputs.js';

type Headers = Record<string, string>;

/** The three steps of a hop, as each library's documentation writes them. */
export interface Library {
  enter<T>(headers: Headers, fn: () => T): T;
  read(): string | undefined;
  inject(): Headers;
  /** Runs `fn` in a context that code makes of `record`. */
  run?<T>(record: Record<string, string>, fn: () => T): T;
  /** Runs `fn` with another tenant, and the rest of the context as it is. */
  withTenant?<T>(tenant: string, fn: () => T): T;
}

export const LIBRARIES: Record<string, () => Promise<Library>> = {
  async ctx() {
    const { configure, MetadataContext } = await import('@ctx/core');
    const { extract, inject } = await import('@ctx/core/adapter');
    configure({ fields: FIELDS });
    return {
      enter: (headers, fn) => MetadataContext.run(extract(headers), fn),
      read: () => MetadataContext.current().firstValue('tenant-id'),
      inject: () => inject({}),
      run: (record, fn) => MetadataContext.run(record, fn),
      withTenant(tenant, fn) {
        MetadataContext.mergeContext({ 'tenant-id': tenant }, 'REPLACE');
        return fn();
      },
    };
  },

  async OpenTelemetry() {
    const { context, propagation, ROOT_CONTEXT } = await import('@opentelemetry/api');
    const { baggageValue, registerBaggage } = await import('./opentelemetry.js');
    registerBaggage();
    return {
      enter: (headers, fn) => context.with(propagation.extract(ROOT_CONTEXT, headers), fn),
      read: () => baggageValue('tenant-id'),
      inject() {
        const headers = {};
        propagation.inject(context.active(), headers);
        return headers;
      },
      run(record, fn) {
        const baggage = propagation.createBaggage({
          'tenant-id': { value: record['tenant-id'] as string },
          processes: { value: record.processes as string },
          'ab-variant': { value: record['ab-variant'] as string },
        });
        return context.with(propagation.setBaggage(context.active(), baggage), fn);
      },
      withTenant(value, fn) {
        const baggage = propagation.getActiveBaggage() ?? propagation.createBaggage();
        const changed = baggage.setEntry('tenant-id', { value });
        return context.with(propagation.setBaggage(context.active(), changed), fn);
      },
    };
  },

  async 'nestjs-cls'() {
    const { ClsServiceManager } = await import('nestjs-cls');
    const cls = ClsServiceManager.getClsService();
    return {
      enter: (headers, fn) =>
        cls.run(() => {
          for (const name of FIELDS) cls.set(name, headers[name]);
          return fn();
        }),
      read: () => cls.get<string>('tenant-id'),
      inject: () => Object.fromEntries(FIELDS.map((name) => [name, cls.get<string>(name)])),
    };
  },

  async 'bare AsyncLocalStorage'() {
    const storage = new AsyncLocalStorage<Headers>();
    return {
      enter: (headers, fn) => storage.run(headers, fn),
      read: () => storage.getStore()?.['tenant-id'],
      inject() {
        const store = storage.getStore() ?? {};
        return {
          'tenant-id': store['tenant-id'] ?? '',
          processes: store.processes ?? '',
          'ab-variant': store['ab-variant'] ?? '',
        };
      },
    };
  },
};
