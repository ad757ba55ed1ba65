// Compiles without @types/node and without the disposable lib.
import { configure, MetadataContext, type Configuration } from '@ctx/core';
import { httpInbound, type InboundOptions } from '@ctx/core/adapter';
import { checkIsolation } from '@ctx/core/testing';
import { withMetadataContext } from '@ctx/fetch';

declare module '@ctx/core' {
  interface MetadataKeys {
    'tenant-id': true;
  }
}

configure({ fields: ['tenant-id'] }).close();
withMetadataContext(fetch, { destinations: ['orders'] });
// @ts-expect-error The keys are narrowed to the app's own.
MetadataContext.current().firstValue('tenant');
void checkIsolation('tenant-id', (tenant) => tenant.length);
// @ts-expect-error So is the key of a check.
void checkIsolation('tenant', (tenant) => tenant);

// An editor offers the literal members of a union.
type Offered<Option> = Literals<Extract<Option, readonly unknown[]>[number]>;
type Literals<Name> = Name extends unknown ? (string extends Name ? never : Name) : never;
type Options = InboundOptions<unknown>;
export const offered: [
  Offered<Options['trust']>,
  Offered<Options['echo']>,
  Offered<Configuration['fields']>,
] = ['tenant-id', 'tenant-id', 'tenant-id'];

// A field that only passes through is no typed key, and a list may come from the environment.
declare const names: string[];
configure({ fields: ['tenant-id', 'campaign', ...names] });
httpInbound({ trust: ['campaign'], echo: ['campaign'] });
httpInbound({ trust: () => names, echo: names });
// @ts-expect-error A name is still text.
httpInbound({ echo: [1] });
