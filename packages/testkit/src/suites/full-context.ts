import { MetadataContext } from '@ctx/core';
import { numbered } from '../fixtures/texts.js';

const TENANT = 'verified-'.repeat(10);
const SIGNED_IN = { 'tenant-id': [TENANT], processes: ['sign-in'] };

/** What a handler does once it knows the tenant. */
export function signIn(): void {
  MetadataContext.mergeContext(SIGNED_IN, 'EXTEND');
}

/** Headers that are just within a limit, and the context that `signIn` must leave of them. */
export const FULL_CONTEXTS = [
  ['no bytes to spare', { 'AB-Variant': 'x'.repeat(8150) }, SIGNED_IN],
  ['no values to spare', { processes: numbered(64).join() }, SIGNED_IN],
] as const;
