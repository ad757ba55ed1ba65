import type { RequestRejectedError } from '@ctx/core';
import { markPersonal, notesOf } from '../http/notes.js';
import { headerOf, type AnyRequest } from '../http/request-view.js';
import { insufficientToken, invalidToken, missingToken } from '../tokens/token-refusals.js';
import type { Claims, Expectations, Verifiers } from '../tokens/verifiers.js';
import type { Rule } from './rule.js';
import { cookieOf, describeSource, sourceOf } from './sources.js';
import { Absence, refinerOf, Unusable, usable, type Outcome } from './values.js';

const NAMES_BEARER = /(^|,)\s*bearer(\s|,|$)/i;

function bearerToken(request: AnyRequest): string | undefined {
  const header = headerOf(request, 'authorization');
  if (header === undefined) return undefined;
  if (/^bearer /i.test(header)) return header.slice('bearer '.length).trim();
  // It is no token, so it is refused. The upstream must not find one that was never verified.
  return NAMES_BEARER.test(header) ? header : undefined;
}

const placeOf = ({ cookie }: Rule) =>
  cookie === undefined ? 'the header "Authorization: Bearer"' : `the cookie "${cookie}"`;

/** For a field whose rules are all `from: jwt`. It gives a promise only if it must verify a token. */
export function jwtField(
  field: string,
  rules: readonly Rule[],
  verifiers: Verifiers,
): (request: AnyRequest) => Outcome | Promise<Outcome> {
  const readers = rules.map((rule) => {
    const { cookie } = rule;
    return {
      tokenIn:
        cookie === undefined
          ? bearerToken
          : (sent: AnyRequest) => cookieOf(sent, cookie) || undefined,
      verifier: verifiers.for(rule as Expectations),
      claim: sourceOf(rule, refinerOf(rule)),
    };
  });
  const places = [...new Set(rules.map(placeOf))].join(' or ');
  const headers = new Set(rules.map(({ cookie }) => (cookie ? 'Cookie' : 'Authorization')));
  const fallback = rules.find((rule) => rule.default !== undefined)?.default;
  const isRequired = fallback === undefined && rules.some((rule) => rule.required);
  const noToken = new Absence({
    fallback,
    isRequired,
    refusal: (hint) =>
      missingToken(`The metadata field "${field}" needs a token. Send one in ${places}.${hint}`),
  });
  const claimNames = [...new Set(rules.map(describeSource))].join(' or ');

  function valueOf(request: AnyRequest, claims: readonly (Claims | undefined)[]): string {
    try {
      for (const [at, { claim }] of readers.entries()) {
        const value = claims[at] && claim(request, claims[at]);
        if (value !== undefined) return usable(field, value);
      }
    } catch (error) {
      throw error instanceof Unusable ? insufficientToken(error.message) : error;
    }
    throw insufficientToken(`The metadata field "${field}" needs a known value in ${claimNames}.`);
  }

  return (request) => {
    // A cache in front never sees the field, so it cannot tell two tenants' requests apart.
    const notes = notesOf(request);
    if (notes) for (const header of headers) markPersonal(notes, header);
    const tokens = readers.map(({ tokenIn }) => tokenIn(request));
    if (tokens.every((token) => token === undefined)) return noToken;
    const claims: (Claims | undefined)[] = [];
    const refusals = new Map<string, RequestRejectedError>();
    // Each token that was sent must satisfy one of the rules, which may be for several issuers.
    const isAccepted = (token: string | undefined) =>
      token === undefined || tokens.some((other, at) => other === token && claims[at]);

    async function verify(): Promise<string> {
      for (const [at, { verifier }] of readers.entries()) {
        const token = tokens[at];
        if (token === undefined || claims[at]) continue;
        claims[at] = await verifier.verify(token).catch((refusal: RequestRejectedError) => {
          if (refusals.get(token)?.status !== 503) refusals.set(token, refusal);
          return undefined;
        });
      }
      const bad = tokens.find((token) => !isAccepted(token));
      if (bad === undefined) return valueOf(request, claims);
      throw refusals.get(bad) ?? invalidToken('is from another issuer');
    }

    readers.forEach(({ verifier }, at) => (claims[at] = verifier.recall(tokens[at] ?? '')));
    return tokens.every(isAccepted) ? valueOf(request, claims) : verify();
  };
}
