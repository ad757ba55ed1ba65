import { configure } from '@ctx/core';
import { generateKeyPair, SignJWT, type CryptoKey, type JWTPayload } from 'jose';
import { serve } from '../serve.js';
import { createApp } from './app.js';

configure({ fields: ['tenant-id', 'ab-variant'] });

const [login, stranger] = await Promise.all([generateKeyPair('ES256'), generateKeyPair('ES256')]);
const sign = (claims: JWTPayload, key: CryptoKey) =>
  new SignJWT({ iss: 'https://login.example.com', aud: 'orders', ...claims })
    .setProtectedHeader({ alg: 'ES256' })
    .setExpirationTime('5m')
    .sign(key);

const tokens = {
  'a token for t1': await sign({ tenant: 't1' }, login.privateKey),
  'a token without a tenant': await sign({}, login.privateKey),
  "a stranger's token": await sign({ tenant: 't1' }, stranger.privateKey),
};

await serve(createApp(login.publicKey), async (url) => {
  for (const [name, token] of Object.entries(tokens)) {
    const headers = { authorization: `Bearer ${token}`, 'tenant-id': 't2', 'ab-variant': 'neon' };
    const response = await fetch(url, { headers });
    console.log(`${name}, and the header for t2: ${response.status} ${await response.text()}`);
  }
});
