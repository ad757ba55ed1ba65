import { MetadataContext } from '@ctx/core';
import winston from 'winston';

export const logger = winston.createLogger({
  defaultMeta: {
    // winston reads this getter when you log, and not when it writes the line.
    get context() {
      return MetadataContext.current().toFlat();
    },
  },
  transports: [new winston.transports.Console()],
});
