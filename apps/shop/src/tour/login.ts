import { exportJWK, generateKeyPair, SignJWT, type JWTPayload } from 'jose';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';

/** Stands in for an identity provider: it publishes its key on loopback, and signs any claims. */
export async function startLogin() {
  const { publicKey, privateKey } = await generateKeyPair('ES256');
  const keys = JSON.stringify({ keys: [await exportJWK(publicKey)] });
  const server = createServer((_req, res) => res.end(keys)).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const issuer = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;

  return {
    issuer,
    /** The request header of someone with these claims. */
    async headersFor(claims: JWTPayload) {
      const exp = Math.floor(Date.now() / 1000) + 600;
      const token = await new SignJWT({ iss: issuer, aud: 'shop', exp, ...claims })
        .setProtectedHeader({ alg: 'ES256' })
        .sign(privateKey);
      return { authorization: `Bearer ${token}` };
    },
    stop: () => void server.close().closeAllConnections(),
  };
}
