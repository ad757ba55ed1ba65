export type Headers = Record<string, unknown>;

const isCalled = (key: string, name: string) =>
  key.length === name.length && (key === name || key.toLowerCase() === name.toLowerCase());

/** All spellings of a header together. To axios, `false` means "do not send". */
export function readHeader(headers: Headers, name: string): string | false | undefined {
  let text: string | undefined;
  for (const key of Object.keys(headers)) {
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
