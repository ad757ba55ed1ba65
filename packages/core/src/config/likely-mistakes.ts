import { quote } from '../base/describe.js';
import { nearMiss } from '../base/near-miss.js';
import { positionOf, type Layout } from '../fields/fields.js';
import { CARRIAGE_RETURNS, findJoinedLines } from './carriage-returns.js';
import { readVariable, VARIABLES, writtenName } from './environment.js';
import { reportOnce } from './on-problem.js';

// Keys can come from stored data, so there is no end to them.
const MOST_KEYS = 1000;
const judged = new WeakMap<Layout, Set<string>>();

/** Reports a key that is not one of the fields of `layout`, but nearly. */
export function judgeKey(key: string, layout: Layout): void {
  if (typeof key !== 'string' || positionOf(layout, key) !== undefined) return;
  const keys = judged.get(layout) ?? new Set();
  if (keys.size >= MOST_KEYS || keys.has(key)) return;
  judged.set(layout, keys.add(key));
  const meant = nearMiss(key, layout.names);
  if (!meant) return;
  reportOnce(key, {
    code: 'CTX_UNKNOWN_FIELD',
    field: meant,
    message:
      `The key ${quote(key)} is not a metadata field, but "${meant}" is. They are two keys: the ` +
      `first stays in this process, and the second is sent on unchanged. Write "${meant}".`,
  });
}

/** Reports the names in an option that are not fields. A service with no fields has made no mistake. */
export function judgeOption(option: string, names: Iterable<string>, layout: Layout): void {
  if (layout.names.length === 0) return;
  for (const name of names) {
    if (positionOf(layout, name) !== undefined) continue;
    const meant = nearMiss(name, layout.names);
    reportOnce(`${option} ${name}`, {
      code: 'CTX_UNKNOWN_FIELD',
      field: meant ?? name,
      message:
        `The option ${option} names ${quote(name)}, which is not a metadata field, so ` +
        (option === 'required' ? 'no header carries it. ' : 'that entry does nothing. ') +
        (meant
          ? `Write "${meant}".`
          : `Add it to METADATA_FIELDS, or use one of ${layout.names.join(', ')}.`),
    });
  }
}

export function judgeVariables(layout: Layout): void {
  const unset = VARIABLES.filter((name) => !readVariable(name));
  const joined = findJoinedLines(unset);
  if (joined) tellOfVariable('line ends', `${joined} ${CARRIAGE_RETURNS}`);
  for (const name of Object.keys(process.env).map(writtenName)) {
    // All that Node makes of such a file: its byte-order mark, and one letter.
    if (layout.names.length === 0 && name.startsWith('\ufffd\ufffd')) {
      tellOfVariable(
        name,
        'Node could not read a .env file, as it is in UTF-16. Save it as UTF-8.',
      );
    }
    const meant = !VARIABLES.includes(name) && !name.startsWith('#') && nearMiss(name, unset);
    if (!meant) continue;
    tellOfVariable(
      name,
      `The environment has ${quote(name)}, which ctx does not read. Rename it to ${meant}.`,
    );
  }
}

function tellOfVariable(name: string, message: string): void {
  reportOnce(name, { code: 'CTX_UNKNOWN_VARIABLE', field: '', message });
}
