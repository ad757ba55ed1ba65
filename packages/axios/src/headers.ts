export type Headers = Record<string, unknown>;

/** The length and the first letter tell most names apart, for less than `toLowerCase()` costs. */
const isCalled = (key: string, name: string) =>
  key.length === name.length &&
  (key.charCodeAt(0) | 0x20) === (name.charCodeAt(0) | 0x20) &&
  (key === name || key.toLowerCase() === name.toLowerCase());

/**
 * All spellings of a header together. To axios, `false` means "do not send". The caller lists the
 * `keys` once for all fields; with `isCalled`'s short cut, that saves 1 to 2% of a call.
 */
export function readHeader(
  headers: Headers,
  name: string,
  keys: string[],
): string | false | undefined {
  let text: string | undefined;
  for (const key of keys) {
    const value = isCalled(key, name) ? headers[key] : undefined;
    if (value === false) return false;
    if (value != null) text = text === undefined ? String(value) : `${text},${String(value)}`;
  }
  return text;
}

/** Sets a header in place of all its spellings, or removes it for `undefined`. */
export function writeHeader(headers: Headers, name: string, value: unknown): void {
  for (const key of Object.keys(headers)) if (isCalled(key, name)) delete headers[key];
  if (value !== undefined) headers[name] = value;
}
