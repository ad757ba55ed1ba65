import type * as Jose from 'jose';
import { keySetAt, type KeySet } from './key-set.js';
import { invalidToken } from './token-refusals.js';

export type Claims = Jose.JWTPayload;

export interface Expectations {
  jwks: string;
  issuer: string;
  audience: string;
}

export interface Verifier {
  /** The claims of a token that it has verified with today's keys, and that has not expired since. */
  recall(token: string): Claims | undefined;
  /** Gives undefined for another issuer's token, and rejects with the refusal of a bad one. */
  verify(token: string): Promise<Claims | undefined>;
}

const COMPACT = /^[\w-]+\.[\w-]+\.[\w-]*$/;
// Signatures by public keys only: no `none`, and no secret that a public key could be taken for.
const ALGORITHMS = /^((RS|PS|ES)(256|384|512)|EdDSA|Ed25519)$/;
const MOST_KEPT_CHARACTERS = 2 ** 24;

const CLAIM_FAULTS: Record<string, string> = {
  aud: 'is meant for another audience',
  exp: 'has no valid expiry',
  nbf: 'is not valid yet',
};

/** The verifiers of one file or one list of rules. They share their keys and their bounded store. */
export class Verifiers {
  readonly #verifiers = new Map<string, Verifier>();
  readonly #keySets = new Map<string, KeySet>();
  /** A signature costs more than all the rest of a request, and a caller repeats its token. */
  readonly #kept = new Map<string, { claims: Claims; editions: Map<Verifier, number> }>();
  #keptCharacters = 0;

  for({ jwks, issuer, audience }: Expectations): Verifier {
    const key = JSON.stringify([jwks, issuer, audience]);
    const verifier = this.#verifiers.get(key) ?? this.#create({ jwks, issuer, audience });
    this.#verifiers.set(key, verifier);
    return verifier;
  }

  #create({ jwks, issuer, audience }: Expectations): Verifier {
    let keys: KeySet | undefined;
    const verifier: Verifier = {
      recall: (token) => {
        const kept = this.#kept.get(token);
        const edition = kept?.editions.get(verifier);
        if (!kept || edition === undefined || edition !== keys?.edition()) return undefined;
        return Date.now() < Number(kept.claims.exp) * 1000 ? kept.claims : undefined;
      },
      verify: async (token) => {
        // Not on import: jose is an ES module, which Jest cannot require.
        const jose = await import('jose');
        const { header, iss } = unverifiedPartsOf(jose, token);
        if (iss !== issuer) return undefined;
        keys ??= this.#keySets.get(jwks) ?? keySetAt(jose, jwks);
        this.#keySets.set(jwks, keys);
        // Read first, so that a token is never filed under newer keys than those that verified it.
        const edition = keys.edition();
        const options = { issuer, audience, requiredClaims: ['exp'] };
        const claims = await claimsOf(jose, token, await keys.keysFor(header), options);
        if (edition !== undefined) this.#keep(token, claims).set(verifier, edition);
        return claims;
      },
    };
    return verifier;
  }

  #keep(token: string, claims: Claims): Map<Verifier, number> {
    const known = this.#kept.get(token);
    if (known) return known.editions;
    if ((this.#keptCharacters += token.length) > MOST_KEPT_CHARACTERS) {
      this.#kept.clear();
      this.#keptCharacters = token.length;
    }
    const editions = new Map<Verifier, number>();
    // A copy, as a slice would keep the whole header in memory.
    this.#kept.set(Buffer.from(token).toString(), { claims, editions });
    return editions;
  }
}

function unverifiedPartsOf(jose: typeof Jose, token: string) {
  let parts;
  try {
    parts = { header: jose.decodeProtectedHeader(token), iss: jose.decodeJwt(token).iss };
  } catch {
    parts = undefined;
  }
  if (!parts || !COMPACT.test(token)) throw invalidToken('is not a JSON Web Token');
  const { alg } = parts.header;
  if (typeof alg === 'string' && ALGORITHMS.test(alg)) return parts;
  throw invalidToken('is not signed with an RSA, ECDSA or Ed25519 key');
}

async function claimsOf(
  { jwtVerify, errors }: typeof Jose,
  token: string,
  keys: readonly Jose.CryptoKey[],
  options: Jose.JWTVerifyOptions,
): Promise<Claims> {
  for (const key of keys) {
    try {
      return (await jwtVerify(token, key, options)).payload;
    } catch (error) {
      if (error instanceof errors.JWSSignatureVerificationFailed) continue;
      if (error instanceof errors.JWTExpired) throw invalidToken('has expired');
      const fault = error instanceof errors.JWTClaimValidationFailed && CLAIM_FAULTS[error.claim];
      throw invalidToken(fault || 'is not valid');
    }
  }
  throw invalidToken("is not signed by one of its issuer's keys");
}
