import { MetadataContext } from '@ctx/core';
import { metadataContext } from '@ctx/express';
import express, { type Express } from 'express';
import { jwtVerify, type CryptoKey } from 'jose';

export function createApp(publicKey: CryptoKey): Express {
  const app = express();
  // tenant-id is not listed, so the caller's header is gone before any code can read or log it.
  app.use(metadataContext({ trust: ['ab-variant'] }));

  app.use(async (req, res, next) => {
    const token = req.get('authorization')?.replace(/^Bearer /i, '') ?? '';
    const expected = { issuer: 'https://login.example.com', audience: 'orders' };
    const verified = await jwtVerify(token, publicKey, expected).catch(() => undefined);
    const tenant = verified?.payload.tenant;
    if (typeof tenant !== 'string' || tenant.trim() === '') return void res.sendStatus(401);
    MetadataContext.mergeContext({ 'tenant-id': tenant }, 'REPLACE');
    next();
  });

  return app.get('/', (_req, res) => void res.json(MetadataContext.current()));
}
