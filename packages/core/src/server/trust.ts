import { unescape } from 'node:querystring';
import { kindOf } from '../base/describe.js';
import { ConfigurationError } from '../base/errors.js';
import { synchronous } from '../base/option-checks.js';
import { settings } from '../config/in-force.js';
import { judgeOption } from '../config/likely-mistakes.js';
import { parseFieldNames } from '../fields/field-names.js';
import type { FieldName } from '../fields/keys.js';
import { deleteHeader } from '../wire/header-objects.js';
import { isWebHeaders, plainHeaders } from '../wire/http-headers.js';
import type { InboundRequest } from './request-scope.js';

/** All fields, none, or the listed ones. */
export type TrustedFields = boolean | readonly FieldName[];

function parseTrust(trusted: unknown, source: string): true | ReadonlySet<string> {
  if (typeof trusted === 'boolean') return trusted || new Set();
  if (Array.isArray(trusted)) return lowerCase(parseFieldNames(trusted, source));
  throw new ConfigurationError(
    `${source} must be true, false or a list of fields, not ${kindOf(trusted)}.`,
  );
}

export function lowerCase(names: readonly string[]): Set<string> {
  return new Set(names.map((name) => name.toLowerCase()));
}

/** Gives a function that removes what a request may not set, and gives those fields in lower case. */
export function untrustedRemover<Request>(
  trust: TrustedFields | ((request: Request) => TrustedFields),
): (request: Request, raw: InboundRequest) => ReadonlySet<string> | undefined {
  if (typeof trust !== 'function') {
    const trusted = parseTrust(trust, 'The option trust');
    if (trusted === true) return () => undefined;
    let known: { names: readonly string[]; untrusted: ReadonlySet<string> } | undefined;
    return (_request, raw) => {
      const { names } = settings().layout;
      if (known?.names !== names) known = { names, untrusted: allBut(trusted) };
      return removeFields(raw, known.untrusted);
    };
  }
  return (request, raw) => {
    let trusted: true | ReadonlySet<string>;
    try {
      const answer = synchronous(trust(request), 'trust');
      trusted = parseTrust(answer, 'The result of the trust function');
      if (Array.isArray(answer))
        judgeOption('trust', answer.map((name) => name.trim()).filter(Boolean), settings().layout);
    } catch (error) {
      // An error handler may still forward the request.
      removeAllBut(new Set(), raw);
      throw error;
    }
    return removeAllBut(trusted, raw);
  };
}

function removeAllBut(trusted: true | ReadonlySet<string>, request: InboundRequest) {
  return trusted === true ? undefined : removeFields(request, allBut(trusted));
}

function allBut(trusted: ReadonlySet<string>): Set<string> {
  return lowerCase(settings().layout.names.filter((name) => !trusted.has(name.toLowerCase())));
}

/**
 * Removes `fields` from every view of a request's headers, so that no proxy forwards them. They go
 * from `baggage` too, which a later service may read as context. Gives the fields that were sent.
 */
function removeFields(request: InboundRequest, fields: ReadonlySet<string>): Set<string> {
  // A test's double may have no headers.
  const headers = plainHeaders((request as Partial<InboundRequest>).headers ?? {});
  const sent = lowerCase(Object.keys(headers).filter((key) => fields.has(key.toLowerCase())));
  for (const name of sent) rewriteHeader(request, name, '');
  if (headers.baggage == null) return sent;

  const members = String(headers.baggage).split(',');
  const kept = members.filter((member) => !fields.has(baggageKey(member)));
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
