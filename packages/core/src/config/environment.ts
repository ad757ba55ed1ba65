import { quote } from '../base/describe.js';
import { ConfigurationError } from '../base/errors.js';
import { listEntries, unquote } from '../base/lists.js';
import { parseCharset, type Charset } from '../fields/valid-values.js';
import { CARRIAGE_RETURNS } from './carriage-returns.js';
import { parseDestinations, type DestinationCheck } from './destinations.js';

export const VARIABLES: readonly string[] = [
  'METADATA_FIELDS',
  'METADATA_DESTINATIONS',
  'METADATA_CHARSET',
  'METADATA_CHECK_LEAKS',
];

/**
 * Node 20's `--env-file` leaves in a name what stood before it in the file: a byte-order mark, tabs,
 * a line of spaces or an indented comment.
 */
export function writtenName(key: string): string {
  return key.slice(key.lastIndexOf('\n') + 1).trim();
}

const keysByName = new Map<string, string>();

/** Notes the key under which each misread name stands, so that no read has to search for it. */
export function findMisreadNames(): void {
  keysByName.clear();
  // A file that loads later may put a byte-order mark before a name.
  for (const name of VARIABLES) keysByName.set(name, `\ufeff${name}`);
  for (const key of Object.keys(process.env)) {
    if (writtenName(key) !== key) keysByName.set(writtenName(key), key);
  }
}

export function readVariable(name: string): string | undefined {
  return process.env[name] ?? process.env[keysByName.get(name) ?? `\ufeff${name}`];
}

/** The text of one of our own variables, none of which can hold an equals sign. */
export function checkedText(name: string, text = readVariable(name) ?? ''): string {
  if (!text.includes('=')) return text;
  // The rest of the line may be another variable's secret, so it is not quoted.
  throw new ConfigurationError(
    `${name} has "=" in its value, as if another variable were inside it. ${CARRIAGE_RETURNS}`,
  );
}

const readWord = (name: string) => unquote(checkedText(name)).toLowerCase();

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
    const entries = listEntries(checkedText(source, variable), source);
    listed = { variable, check: entries.length ? parseDestinations(entries, source) : undefined };
  }
  return listed.check;
}
