import { MetadataContext } from '@ctx/core';
import { pino } from 'pino';

// pino calls a mixin for each line, so each line gets the context of its own moment.
export const log = pino({
  mixin: () => MetadataContext.current().toFlat(),
  redact: ['req.headers.authorization', 'req.headers.cookie'],
});
