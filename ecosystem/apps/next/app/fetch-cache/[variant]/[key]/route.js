import { MetadataContext } from '@ctx/core';
import { callUpstream } from '../../../../services.js';

export async function GET(_request, { params }) {
  const { variant, key } = await params;
  const tenant = MetadataContext.current().requireValue('tenant-id');
  const headers = variant === 'fixed' ? { 'tenant-id': tenant } : {};
  return Response.json(await callUpstream(key, { cache: 'force-cache', headers }));
}
