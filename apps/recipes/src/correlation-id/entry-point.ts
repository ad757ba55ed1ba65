import { metadataContext } from '@ctx/express';
import { randomUUID } from 'node:crypto';

// For the entry point alone. The services behind it use metadataContext() with no options.
export const entryPoint = metadataContext({
  trust: false,
  derive: () => ({ 'correlation-id': randomUUID() }),
  echo: ['correlation-id'],
});
