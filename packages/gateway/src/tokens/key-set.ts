import { RequestRejectedError, withoutContext } from '@ctx/core';
import type * as Jose from 'jose';

const FETCH_INTERVAL_MS = 5000;
const FETCH_TIMEOUT_MS = 5000;
const MAX_AGE_MS = 600_000;

/** The public keys at one URL. */
export interface KeySet {
  /** Changes with each fetch. Undefined while there are no keys, or they are too old to use. */
  edition(): number | undefined;
  /** The keys that may have signed a token. Rejects with status 503 if they cannot be had. */
  keysFor(header: Jose.JWSHeaderParameters): Promise<Jose.CryptoKey[]>;
}

export function keySetAt(jose: typeof Jose, url: string): KeySet {
  const fetched: Partial<Jose.ExportedJWKSCache> = {};
  let triedAt = -Infinity;
  let failure: unknown;
  const remote = jose.createRemoteJWKSet(new URL(url), {
    timeoutDuration: FETCH_TIMEOUT_MS,
    cooldownDuration: FETCH_INTERVAL_MS,
    cacheMaxAge: MAX_AGE_MS,
    [jose.jwksCache]: fetched as Jose.JWKSCacheInput,
    // jose pauses only after a fetch that succeeded, and would ask a failing server on each request.
    async [jose.customFetch](target, init) {
      if (Math.abs(Date.now() - triedAt) < FETCH_INTERVAL_MS) throw failure;
      triedAt = Date.now();
      // The keys are for all tenants, and the key server is told of none.
      return withoutContext(() => fetch(target, init));
    },
  });

  return {
    edition: () => (remote.fresh ? fetched.uat : undefined),
    async keysFor(header) {
      try {
        return [await remote(header)];
      } catch (error) {
        if (error instanceof jose.errors.JWKSNoMatchingKey) return [];
        if (!(error instanceof jose.errors.JWKSMultipleMatchingKeys)) {
          throw unavailable(url, (failure = error));
        }
        const keys: Jose.CryptoKey[] = [];
        for await (const key of error) keys.push(key);
        return keys;
      }
    },
  };
}

/** The caller is told the message, and the operator the cause. */
function unavailable(url: string, error: unknown): Error {
  const { message, cause } = Object(error) as Error;
  const { code } = Object(cause) as NodeJS.ErrnoException;
  const reason = typeof code === 'string' ? code : message;
  const { origin, pathname } = new URL(url);
  return new RequestRejectedError('The keys that verify tokens cannot be fetched.', 503, {
    cause: new Error(`The keys at ${origin}${pathname} cannot be fetched: ${reason}`),
    headers: { 'retry-after': String(FETCH_INTERVAL_MS / 1000) },
  });
}
