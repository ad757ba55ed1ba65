import { parseArgs } from 'node:util';

/** The plan of faults repeats after this many requests, so fewer would leave some fault out. */
const LEAST_REQUESTS = 1000;

export const USAGE = `Usage: npm run soak -- [--short | --requests N]

  --short        5,000 requests instead of 100,000, with the same faults and requirements
  --requests N   N requests, at least ${LEAST_REQUESTS}`;

/** Throws an error for the user to read if the arguments are wrong. */
export function readArguments(args: string[]): { requests: number; help: boolean } {
  const {
    short,
    requests,
    help = false,
  } = parseArgs({
    args,
    options: {
      short: { type: 'boolean' },
      requests: { type: 'string' },
      help: { type: 'boolean', short: 'h' },
    },
  }).values;
  if (requests === undefined) return { requests: short ? 5000 : 100_000, help };
  if (short) throw new Error('Give --short or --requests, not both.');
  if (!/^\d+$/.test(requests) || Number(requests) < LEAST_REQUESTS) {
    throw new Error(
      `--requests takes a whole number of at least ${LEAST_REQUESTS}, in digits only, not "${requests}".`,
    );
  }
  return { requests: Number(requests), help };
}
