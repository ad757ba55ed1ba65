import { isCalled } from '../../wire/header-objects.js';
import { copyRequest } from './input.js';

type HeadersInit = RequestInit['headers'];

/**
 * A copy of `headers` with `changes`, where undefined removes one. It is of the same kind, as a
 * wrapper further in may spread an object, and a test may compare it.
 */
export function withChanges(
  headers: HeadersInit | null,
  changes: Readonly<Record<string, string | undefined>>,
): HeadersInit {
  // Anything else is for the fetch to refuse.
  if (headers !== undefined && typeof headers !== 'object') return headers;
  const names = Object.keys(changes);
  const set = names.filter((name) => changes[name] !== undefined);
  if (typeof (headers as Partial<Headers> | null | undefined)?.append === 'function') {
    // A subclass, such as that of Hono's server, may take other arguments.
    const isGlobal = globalThis.Headers && headers instanceof Headers;
    const copy = new (isGlobal ? Headers : (headers?.constructor as typeof Headers))(
      headers as Headers,
    );
    for (const name of names) copy.delete(name);
    for (const name of set) copy.append(name, changes[name] as string);
    return copy;
  }
  const isKept = (key: string) => !names.some((name) => isCalled(key, name));
  if (headers && Symbol.iterator in headers) {
    const kept = [...(headers as string[][])].filter(([key]) => isKept(String(key)));
    return [...kept, ...set.map((name) => [name, changes[name]])] as HeadersInit;
  }
  const copy: Record<string, unknown> = Object.assign({}, headers);
  for (const key of Object.keys(copy)) if (!isKept(key)) delete copy[key];
  for (const name of set) copy[name] = changes[name];
  return copy as HeadersInit;
}

/**
 * A copy of a web `Request` with `added` among its headers. In the options they would replace all of
 * the Request's, and with them those that a tracer further in sets on the Request.
 */
export function withHeaders(
  request: Request,
  added: Readonly<Record<string, string>>,
  { method = 'GET', body }: RequestInit,
): Request {
  // If the options have a body, that of `request` must stay unread.
  const copy = copyRequest(request, body == null ? undefined : { method, body: new Uint8Array() });
  for (const [name, value] of Object.entries(added)) copy.headers.set(name, value);
  // A framework may keep options of its own there, as Next.js does.
  return Object.assign(copy, Object.fromEntries(Object.entries(request)));
}

/** All spellings of a header together. */
export function readHeader(headers: HeadersInit, name: string): string | null | undefined {
  if (typeof headers !== 'object' || headers === null) return undefined;
  if (typeof (headers as Partial<Headers>).append === 'function')
    return (headers as Headers).get(name);
  if (Symbol.iterator in headers) {
    const own = [...(headers as string[][])].filter(([key]) => isCalled(String(key), name));
    return own.map(([, value]) => String(value)).join();
  }
  let text = '';
  for (const key of Object.keys(headers)) {
    if (isCalled(key, name)) text += `,${String(headers[key])}`;
  }
  return text.slice(1);
}
