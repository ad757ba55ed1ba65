import { ConfigurationError } from '@ctx/core';
import { accessSync, constants, openSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { z } from 'zod';
import type { Exchange } from '../server/exchange.js';
import { UpstreamError } from '../upstream/upstream-error.js';
import { entryOf, statusOfUnread } from './entry.js';

export interface AccessLog {
  /** A file's path, or true for standard output. */
  readonly place: true | string;
  exchange(exchange: Exchange): void;
  /** For a connection's error, if Node has answered it with a refusal. */
  unreadRequest(error: Error): void;
  /** Resolves when every line is written, or after five seconds. */
  close(): Promise<void>;
}

const FORMS = 'Write true for standard output, false, or the path of a file such as ./access.log.';

// A bare word, such as stdout, is hardly meant as the name of a file.
export const accessLogSchema: z.ZodType<boolean | string | undefined> = z
  .union([z.boolean(), z.string().regex(/[./\\]/, FORMS)], FORMS)
  .optional();

const MOST_WAITING_BYTES = 2 ** 24;
const LAST_LINES_MS = 5000;
const AT_EXIT_MS = 500;

function cannotOpen(path: string, error: unknown): string {
  return (
    `The access log ${path} cannot be opened (${(error as NodeJS.ErrnoException).code}). ` +
    'Set accessLog to a file in a folder that exists and can be written.'
  );
}

function openFile(path: string): number {
  try {
    return openSync(path, 'a');
  } catch (cause) {
    throw new ConfigurationError(cannotOpen(path, cause));
  }
}

/** Why the file could not be opened, found without creating it. */
export function logFileObstacle(path: string): string | undefined {
  try {
    const found = statSync(path, { throwIfNoEntry: false });
    if (found?.isDirectory() || path.endsWith('/')) return cannotOpen(path, { code: 'EISDIR' });
    accessSync(found ? path : `${dirname(path)}/`, constants.W_OK);
    return undefined;
  } catch (error) {
    return cannotOpen(path, error);
  }
}

export async function openAccessLog(place: true | string): Promise<AccessLog> {
  const { default: pino } = await import('pino');
  const dest = place === true ? 1 : openFile(place);
  let giveUpAt = Infinity;
  // A slow disk or reader must neither hold up requests nor fill the memory.
  const stream = pino.destination({
    dest,
    sync: false,
    maxLength: MOST_WAITING_BYTES,
    retryEAGAIN: () => performance.now() < giveUpAt,
  });
  let complained = false;
  function complain(reason: string): void {
    if (!complained) console.error(`Warning: the access log is losing lines: ${reason}`);
    complained = true;
  }
  // pino calls this as the process exits, and would wait for ever for a reader that has stalled.
  const flush = stream.flushSync.bind(stream);
  stream.flushSync = () => {
    giveUpAt = performance.now() + AT_EXIT_MS;
    try {
      flush();
    } catch {
      complain('the last ones were not written before the exit.');
    }
  };
  let readerLeft = false;
  stream.on('error', (error: NodeJS.ErrnoException) => {
    readerLeft ||= error.code === 'EPIPE';
    complain(error.message);
  });
  stream.on('drop', () => complain('they cannot be written as fast as they come.'));
  const logger = pino(
    {
      base: null,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    stream,
  );

  return {
    place,
    exchange(exchange) {
      const entry = entryOf(exchange);
      if (entry.status >= 500 || exchange.cause instanceof UpstreamError) logger.error(entry);
      else logger[entry.cause === undefined ? 'info' : 'warn'](entry);
    },
    unreadRequest(error) {
      const status = statusOfUnread(error);
      if (status) logger.warn({ status, cause: error.message });
    },
    close: () =>
      new Promise((resolve) => {
        if (readerLeft) return resolve();
        giveUpAt = performance.now() + LAST_LINES_MS;
        const deadline = setTimeout(resolve, LAST_LINES_MS);
        const done = () => resolve(clearTimeout(deadline));
        stream.once('close', done).once('error', done).end();
      }),
  };
}
