import { log } from '@ctx/shop/log';
import type { LoggerService } from '@nestjs/common';

/** Sends the lines of Nest's Logger through pino, whose mixin adds the context. */
export const logger: LoggerService = {
  log: (message, ...details) => log.info({ details }, String(message)),
  warn: (message, ...details) => log.warn({ details }, String(message)),
  error: (message, ...details) => log.error({ details, stack: message?.stack }, String(message)),
};
