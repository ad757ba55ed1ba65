export type Headers = Record<string, unknown>;

const isCalled = (key: string, name: string) =>
  key === name || (key.length === name.length && key.toLowerCase() === name.toLowerCase());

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

/** Sets a header, or removes it for `undefined`. Gives what stood there, in any spelling. */
export function replaceHeader(headers: Headers, name: string, value: unknown): Headers | undefined {
  let replaced: Headers | undefined;
  for (const key of Object.keys(headers)) {
    if (!isCalled(key, name)) continue;
    (replaced ??= {})[key] = headers[key];
    delete headers[key];
  }
  if (value !== undefined) headers[name] = value;
  return replaced;
}

export function applyChanges(headers: Headers, changes: Readonly<Headers>): void {
  for (const name in changes) replaceHeader(headers, name, changes[name]);
}
