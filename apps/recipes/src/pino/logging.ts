import { MetadataContext } from '@ctx/core';
import { pino } from 'pino';
import { pinoHttp } from 'pino-http';

// A mixin runs for each line. The bindings of a child logger would miss what is merged later.
export const logger = pino({ mixin: () => ({ context: MetadataContext.detachedCurrent() }) });

export const accessLog = pinoHttp({ logger });
