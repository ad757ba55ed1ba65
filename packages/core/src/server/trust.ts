import { unescape } from 'node:querystring';
import { synchronous } from '../base/option-checks.js';
import { fieldList, resultReader } from '../config/field-lists.js';
import type { Layout } from '../fields/fields.js';
import type { FieldName } from '../fields/keys.js';
import { deleteHeader, positionOfHeader } from '../wire/header-objects.js';
import { isWebHeaders, plainHeaders } from '../wire/http-headers.js';
import type { InboundRequest } from './request-scope.js';

/** All fields, none, or the listed ones. */
export type TrustedFields = boolean | readonly FieldName[];

/** Gives a function that removes what a request may not set, and gives those fields in lower case. */
export function untrustedRemover<Request>(
  trust: TrustedFields | ((request: Request) => TrustedFields),
): (request: Request, raw: InboundRequest) => ReadonlySet<string> | undefined {
  if (trust === true) return () => undefined;
  const none = fieldList('trust', []);
  if (typeof trust !== 'function') {
    const trusted = trust === false ? none : fieldList('trust', trust);
    return (_request, raw) => removeFields(raw, trusted().others);
  }
  const read = resultReader('trust');
  return (request, raw) => {
    let trusted = none();
    try {
      const result = synchronous(trust(request), 'trust');
      if (result === true) return undefined;
      if (result !== false) trusted = read(result);
    } catch (error) {
      // An error handler may still forward the request.
      removeFields(raw, trusted.others);
      throw error;
    }
    return removeFields(raw, trusted.others);
  };
}

/**
 * Removes `fields` from every view of a request's headers, so that no proxy forwards them. They go
 * from `baggage` too, which a later service may read as context. Gives the fields that were sent.
 */
function removeFields(request: InboundRequest, fields: Layout): Set<string> | undefined {
  // A test's double may have no headers.
  const headers = plainHeaders((request as Partial<InboundRequest>).headers ?? {});
  let sent: Set<string> | undefined;
  for (const key in headers) {
    if (positionOfHeader(fields, key) !== undefined) (sent ??= new Set()).add(key.toLowerCase());
  }
  sent?.forEach((name) => rewriteHeader(request, name, ''));
  if (headers.baggage == null) return sent;

  const members = String(headers.baggage).split(',');
  const kept = members.filter((member) => !fields.positions.has(baggageKey(member)));
  if (kept.length < members.length) rewriteHeader(request, 'baggage', kept.join().trim());
  return sent;
}

function baggageKey(member: string): string {
  const [key = ''] = member.split('=', 1);
  return unescape(key).trim().toLowerCase();
}

/** Sets a header, or removes it for `''`. */
function rewriteHeader(request: InboundRequest, name: string, value: string): void {
  // Node builds headersDistinct from rawHeaders on first use, so it is read before that shrinks.
  const { headers, headersDistinct, rawHeaders } = request as {
    headers: Record<string, unknown> | Headers;
    headersDistinct?: Record<string, unknown>;
    rawHeaders?: string[];
  };
  if (isWebHeaders(headers)) {
    if (value) headers.set(name, value);
    else headers.delete(name);
    return;
  }
  deleteHeader(headers, name);
  if (headersDistinct) deleteHeader(headersDistinct, name);
  const raw = rawHeaders?.filter((_, at) => rawHeaders[at - (at % 2)]?.toLowerCase() !== name);
  if (value) {
    headers[name] = value;
    if (headersDistinct) headersDistinct[name] = [value];
    raw?.push(name, value);
  }
  if (raw) rawHeaders?.splice(0, rawHeaders.length, ...raw);
}
