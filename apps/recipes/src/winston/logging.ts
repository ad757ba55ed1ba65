import { MetadataContext } from '@ctx/core';
import type { RequestHandler } from 'express';
import winston from 'winston';

export const logger = winston.createLogger({
  // A getter, read at each call. Behind a slow transport, a format runs late, in another context.
  defaultMeta: {
    get context() {
      return MetadataContext.detachedCurrent();
    },
  },
  transports: [new winston.transports.Console()],
});

export const accessLog: RequestHandler = (req, res, next) => {
  res.on('close', () => {
    logger.info('request completed', { url: req.originalUrl, status: res.statusCode });
  });
  next();
};
