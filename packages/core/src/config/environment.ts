import { quote } from '../base/describe.js';
import { ConfigurationError } from '../base/errors.js';
import { listEntries, unquote } from '../base/lists.js';
import { parseCharset, type Charset } from '../fields/valid-values.js';
import { parseDestinations, type DestinationCheck } from './destinations.js';

export const VARIABLES: readonly string[] = [
  'METADATA_FIELDS',
  'METADATA_DESTINATIONS',
  'METADATA_CHARSET',
  'METADATA_CHECK_LEAKS',
];

/** Node's `--env-file` keeps a byte-order mark as part of the first variable's name. */
export function readVariable(name: string): string | undefined {
  return process.env[name] ?? process.env[`\ufeff${name}`];
}

const readWord = (name: string) => unquote(readVariable(name) ?? '').toLowerCase();

export function charsetVariable(): Charset {
  return parseCharset(readWord('METADATA_CHARSET') || 'unicode', 'METADATA_CHARSET');
}

export function checkLeaksVariable(): boolean {
  const word = readWord('METADATA_CHECK_LEAKS');
  if (/^(1|true|yes|on)$/.test(word)) return true;
  if (/^(0|false|no|off|)$/.test(word)) return false;
  throw new ConfigurationError(`METADATA_CHECK_LEAKS must be 1 or 0, not ${quote(word)}.`);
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
