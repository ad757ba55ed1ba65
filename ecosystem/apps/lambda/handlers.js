import { MetadataContext } from '@ctx/core';

export async function plain() {
  return (await fetch(process.env.UPSTREAM)).json();
}

export function fixed(event) {
  const { tenant } = event.requestContext.authorizer;
  return MetadataContext.resume({ 'tenant-id': tenant }, () => plain(event));
}
