import { createRemoteJWKSet, errors, jwtVerify } from 'jose';

/** Gives the claims of a valid bearer token, and undefined for any other. */
export type Verify = (authorization?: string) => Promise<{ tenant?: string } | undefined>;

// These mean that the issuer's keys are out of reach, which is not the caller's fault.
const OUTAGES = ['ERR_JOSE_GENERIC', 'ERR_JWKS_INVALID', 'ERR_JWKS_TIMEOUT'];

export function tokenVerifier(issuer: string): Verify {
  const keys = createRemoteJWKSet(new URL('/.well-known/jwks.json', issuer));
  const expected = { issuer, audience: 'shop', requiredClaims: ['exp'] };
  return async (authorization = '') => {
    try {
      const { payload } = await jwtVerify(authorization.replace(/^Bearer /i, ''), keys, expected);
      return typeof payload.tenant === 'string' ? { tenant: payload.tenant } : {};
    } catch (error) {
      if (error instanceof errors.JOSEError && !OUTAGES.includes(error.code)) return undefined;
      throw error;
    }
  };
}
