import { MetadataContext } from '@ctx/core';
import { setTimeout as sleep, setImmediate as turn } from 'node:timers/promises';

export const tenant = () => MetadataContext.current().firstValue('tenant-id') ?? null;

/** As long as a call to another service, on a busy machine too: some turns of the event loop. */
export async function pause() {
  await sleep(1);
  for (let turns = 0; turns < 3; turns++) await turn();
}

/** A job that takes a moment, and gives the tenant that it ran as. */
export async function work() {
  await pause();
  return tenant();
}

/** JSON, so that no tenant's name and key can spell those of another. */
export const tenantKey = (key) => JSON.stringify([tenant(), key]);
