import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';

export const EXPECTED_CLAIMS = { issuer: 'https://login.example.com', audience: 'shop' };

/** A key server on loopback. RS256 is what most providers use, and the quickest to verify. */
export async function startIssuer() {
  const { exportJWK, generateKeyPair, SignJWT } = await import('jose');
  const { publicKey, privateKey } = await generateKeyPair('RS256');
  const header = { alg: 'RS256', kid: 'one' };
  const keys = JSON.stringify({ keys: [{ ...(await exportJWK(publicKey)), ...header }] });
  const server = createServer((_req, res) => res.end(keys));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    jwks: `http://127.0.0.1:${(server.address() as AddressInfo).port}/jwks.json`,
    tokenFor: (tenant: string) =>
      new SignJWT({ sub: `user-of-${tenant}`, org: { id: tenant } })
        .setProtectedHeader(header)
        .setIssuer(EXPECTED_CLAIMS.issuer)
        .setAudience(EXPECTED_CLAIMS.audience)
        .setExpirationTime('2h')
        .sign(privateKey),
    close: () => void server.close(),
  };
}
