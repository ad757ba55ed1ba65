import { MetadataContext } from '@ctx/core';

export type Headers = Record<string, unknown>;

export const keysFor = (headers: Headers, name: string): string[] =>
  Object.keys(headers).filter((key) => key.toLowerCase() === name.toLowerCase());

export function applyChanges(headers: Headers, changes: Readonly<Record<string, unknown>>): void {
  for (const [name, value] of Object.entries(changes)) {
    for (const key of keysFor(headers, name)) delete headers[key];
    if (value !== undefined) headers[name] = value;
  }
}

export function ownHeader(headers: Headers, name: string): string {
  const values = keysFor(headers, name).flatMap((key) => headers[key]);
  return values.filter((value) => value != null).join();
}

/** To axios, a header that is `false` means "do not send". */
export function withoutRefused(context: MetadataContext, headers: Headers): MetadataContext {
  if (!Object.values(headers).includes(false)) return context;
  const isRefused = (name: string) => keysFor(headers, name).some((key) => headers[key] === false);
  const kept = Object.entries(context.toJSON()).filter(([name]) => !isRefused(name));
  return MetadataContext.run(Object.fromEntries(kept), MetadataContext.current);
}

/** An interceptor may leave `Headers` or pairs, where axios itself leaves `AxiosHeaders`. */
export function plainHeaders(headers: object | undefined): Headers {
  if (!headers || !(Symbol.iterator in headers) || 'toJSON' in headers) return { ...headers };
  const plain: Headers = Object.create(null);
  for (const [name, value] of headers as Iterable<[string, unknown]>) {
    plain[name] = name in plain ? [plain[name], value].flat() : value;
  }
  return plain;
}
