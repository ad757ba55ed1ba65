const LONG_DIGITS = /\d{16}/;
/** An escape, a quote or a number: enough to tell a number from digits in a string. */
const TOKENS = /\\.|"|-?\d[\d.eE+-]*/g;
/** Exports from data frames and spreadsheets write an integer as `7.0`. */
const INTEGER = /^(-?\d+)(?:\.0+)?$/;

/**
 * Puts quotes around each integer of valid JSON that a number cannot hold exactly. A reviver cannot
 * do this on Node 20, where it does not get the source text.
 */
export function quoteLargeIntegers(json: string): string {
  if (!LONG_DIGITS.test(json)) return json;
  let inString = false;
  return json.replace(TOKENS, (token) => {
    if (token === '"') inString = !inString;
    const digits = inString || token.length < 16 ? undefined : INTEGER.exec(token)?.[1];
    return digits && !Number.isSafeInteger(Number(digits)) ? `"${digits}"` : token;
  });
}
