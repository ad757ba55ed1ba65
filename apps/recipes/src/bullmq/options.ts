import { withMetadataContext } from '@ctx/bullmq';
import { UnrecoverableError } from 'bullmq';

export const options = withMetadataContext(
  { connection: { url: process.env.REDIS_URL } },
  {
    required: ['tenant-id'],
    onRejected: (_job, error) => Promise.reject(new UnrecoverableError(error.message)),
  },
);
