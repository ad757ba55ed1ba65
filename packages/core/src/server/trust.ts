import { unescape } from 'node:querystring';
import { kindOf } from '../base/describe.js';
import { ConfigurationError } from '../base/errors.js';
import { areSame } from '../base/lists.js';
import { synchronous } from '../base/option-checks.js';
import { settings } from '../config/in-force.js';
import { judgeOption } from '../config/likely-mistakes.js';
import { parseFieldNames } from '../fields/field-names.js';
import { layoutOf, type Layout } from '../fields/fields.js';
import type { FieldName } from '../fields/keys.js';
import { deleteHeader, positionOfHeader } from '../wire/header-objects.js';
import { isWebHeaders, plainHeaders } from '../wire/http-headers.js';
import type { InboundRequest } from './request-scope.js';

/** All fields, none, or the listed ones. */
export type TrustedFields = boolean | readonly FieldName[];

function parseTrust(trusted: unknown, source: string): true | readonly string[] {
  if (typeof trusted === 'boolean') return trusted || [];
  if (Array.isArray(trusted)) return parseFieldNames(trusted, source);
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
    const untrusted = allBut(trusted);
    return (_request, raw) => removeFields(raw, untrusted());
  }
  const all = allBut([]);
  let last: { answer: readonly unknown[]; untrusted: () => Layout } | undefined;

  function untrustedBy(answer: TrustedFields): Layout | undefined {
    if (typeof answer === 'boolean') return answer ? undefined : all();
    if (!last || !Array.isArray(answer) || !areSame(last.answer, answer)) {
      const trusted = parseTrust(answer, 'The result of the trust function') as readonly string[];
      last = { answer: [...answer], untrusted: allBut(trusted) };
    }
    return last.untrusted();
  }

  return (request, raw) => {
    let untrusted: Layout | undefined;
    try {
      untrusted = untrustedBy(synchronous(trust(request), 'trust'));
    } catch (error) {
      // An error handler may still forward the request.
      removeFields(raw, all());
      throw error;
    }
    return untrusted && removeFields(raw, untrusted);
  };
}

/** Gives the other fields in lower case, and judges `names`, anew whenever the fields change. */
function allBut(names: readonly string[]): () => Layout {
  const trusted = lowerCase(names);
  let known: { layout: Layout; others: Layout } | undefined;
  return () => {
    const { layout } = settings();
    if (known?.layout !== layout) {
      judgeOption('trust', names, layout);
      const others = [...lowerCase(layout.names)].filter((name) => !trusted.has(name));
      known = { layout, others: layoutOf(others) };
    }
    return known.others;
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
