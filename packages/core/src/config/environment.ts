import { listEntries } from '../base/lists.js';
import { parseDestinations, type DestinationCheck } from './destinations.js';

/** Node's `--env-file` keeps a byte-order mark as part of the first variable's name. */
export function readVariable(name: string): string | undefined {
  return process.env[name] ?? process.env[`\ufeff${name}`];
}

let listed: { variable: string; check: DestinationCheck | undefined } | undefined;

/** Read on each use: a list that is loaded late must still hold the context back. */
export function destinationsVariable(): DestinationCheck | undefined {
  const source = 'METADATA_DESTINATIONS';
  const variable = readVariable(source) ?? '';
  if (listed?.variable !== variable) {
    const entries = listEntries(variable, source);
    listed = { variable, check: entries.length ? parseDestinations(entries, source) : undefined };
  }
  return listed.check;
}
