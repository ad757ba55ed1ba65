import { createGateway, deriveFilter } from '@ctx/gateway';

export function webhookGateway(upstream: string) {
  const tenantFromBody = deriveFilter(
    [{ field: 'tenant-id', from: 'body', name: 'account.id', required: true }],
    { maxBodyBytes: 256 * 1024 },
  );
  return createGateway({
    routes: [{ path: '/webhooks', methods: ['POST'], filters: [tenantFromBody], upstream }],
  });
}
