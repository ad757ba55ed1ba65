const LONG_DIGITS = /\d{16}/;
/** An escape, a quote or a number: enough to tell a number from digits in a string. */
const TOKENS = /\\.|"|-?\d[\d.eE+-]*/g;
const INTEGER = /^-?\d+$/;

/**
 * Puts quotes around each integer of valid JSON that a number cannot hold exactly. A reviver cannot
 * do this on Node 20, where it does not get the source text.
 */
export function quoteLargeIntegers(json: string): string {
  if (!LONG_DIGITS.test(json)) return json;
  let inString = false;
  return json.replace(TOKENS, (token) => {
    if (token === '"') inString = !inString;
    const isLarge = !inString && INTEGER.test(token) && !Number.isSafeInteger(Number(token));
    return isLarge ? `"${token}"` : token;
  });
}
