import type { ClientRequest } from 'node:http';
import type { Method } from '../patch.js';

export type Line = readonly [name: string, value: unknown];

type Request = ClientRequest & {
  _header: string | null;
  _send: Method<Request>;
  _storeHeader: Method<Request>;
};

const NOT_ASCII = /[^ -~]/;

/** Node writes a head from its own table of pairs, or from the caller's list, flat or in pairs. */
export function linesOf(headers: unknown): readonly Line[] | undefined {
  if (!Array.isArray(headers)) {
    const lines: Line[] = [];
    for (const name in headers as object)
      lines.push((headers as Record<string, Line>)[name] as Line);
    return lines;
  }
  if (Array.isArray(headers[0])) return headers as Line[];
  // Node refuses a list that ends in a name.
  if (headers.length % 2) return undefined;
  return headers.flatMap((name: string, at) => (at % 2 ? [] : [[name, headers[at + 1]] as Line]));
}

export const isNamed = ([key]: Line, name: string): boolean =>
  key?.length === name.length && key.toLowerCase() === name.toLowerCase();

export function headerIn(lines: readonly Line[], name: string): string | undefined {
  let found: string | undefined;
  for (const line of lines) {
    if (isNamed(line, name)) found = `${found === undefined ? '' : `${found},`}${String(line[1])}`;
  }
  return found;
}

/** `lines`, with `added` in place of those of the same name. */
export function withLines(request: ClientRequest, lines: readonly Line[], added: Line[]): Line[] {
  if (added.some(([, value]) => NOT_ASCII.test(value as string))) sendAsBytes(request, added);
  return lines.filter((line) => !added.some(([name]) => isNamed(line, name))).concat(added);
}

/**
 * Calls `store` with `lines` for a head. They stand in Node's own table for that moment, and not in
 * a copy, as a hook further in may still set a header there. Sentry's does.
 */
export function storeLines(given: unknown, lines: Line[], store: (headers: unknown) => unknown) {
  if (!given || Array.isArray(given)) return store(lines);
  const table = given as Record<string, Line>;
  const own = new Map(Object.entries(table));
  const sent = new Map(lines.map((line) => [line[0].toLowerCase(), line]));
  const changed = [...own.keys(), ...sent.keys()].filter((key) => own.get(key) !== sent.get(key));
  function fillFrom(source: Map<string, Line>): void {
    for (const key of changed) {
      const line = source.get(key);
      if (line) table[key] = line;
      else delete table[key];
    }
  }
  fillFrom(sent);
  try {
    return store(table);
  } finally {
    fillFrom(own);
  }
}

/** Has Node write the head anew, with the same `args`. The request must have no socket or body yet. */
export function storeAgain(request: ClientRequest, args: unknown[]): void {
  Object.assign(request, { _header: null, outputData: [], outputSize: 0 });
  (request as Request)._storeHeader(...args);
}

/**
 * Node joins the head to a first string write and encodes both as UTF-8, which would encode our
 * bytes a second time. The call's own lines go out as they would have.
 */
function sendAsBytes(outgoing: ClientRequest, added: Line[]): void {
  const request = outgoing as Request;
  const ours = added.map(([name, value]) => `${name}: ${String(value)}`);
  const encode = (line: string) =>
    ours.includes(line) ? line : Buffer.from(line).toString('latin1');
  const { _send } = request;
  request._send = (data, encoding, ...rest) => {
    request._send = _send;
    if (typeof data !== 'string' || (encoding && encoding !== 'utf8')) {
      return request._send(data, encoding, ...rest);
    }
    request._header &&= request._header.split('\r\n').map(encode).join('\r\n');
    // Still a string: a proxy agent may look for the head in it.
    return request._send(Buffer.from(data).toString('latin1'), 'latin1', ...rest);
  };
}
