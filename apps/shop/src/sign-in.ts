import { RequestRejectedError } from '@ctx/core';
import { metadataContext } from '@ctx/express';
import type { Verify } from './token.js';

const challenge = { headers: { 'WWW-Authenticate': 'Bearer' } };

export const signIn = (verify: Verify) =>
  metadataContext({
    trust: ['campaign'], // A caller may set this field, and no other.
    async derive(req) {
      const claims = await verify(req.get('authorization'));
      if (!claims) throw new RequestRejectedError('Send a valid bearer token.', 401, challenge);
      return { 'tenant-id': claims.tenant };
    },
    required: ['tenant-id'], // No later handler runs without exactly one tenant.
  });
