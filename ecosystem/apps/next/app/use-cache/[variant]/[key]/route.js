import { MetadataContext } from '@ctx/core';
import { callUpstream } from '../../../../services.js';

async function prices(key) {
  'use cache';
  return callUpstream(key);
}

async function pricesOf(tenant, key) {
  'use cache';
  return MetadataContext.resume({ 'tenant-id': tenant }, () => callUpstream(key));
}

export async function GET(_request, { params }) {
  const { variant, key } = await params;
  const tenant = MetadataContext.current().requireValue('tenant-id');
  return Response.json(await (variant === 'fixed' ? pricesOf(tenant, key) : prices(key)));
}
