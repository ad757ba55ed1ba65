import { debuglog } from 'node:util';

const log = debuglog('ctx');

/** Writes a line under `NODE_DEBUG=ctx`. Otherwise undefined, so `trace?.(…)` builds no text. */
export const trace: ((line: string) => void) | undefined = log.enabled
  ? (line) => log('%s', line)
  : undefined;
