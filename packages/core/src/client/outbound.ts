import { checkOptionNames } from '../base/option-checks.js';
import { trace } from '../base/trace.js';
import { isDestination, parseDestinations, type Destinations } from '../config/destinations.js';
import { checkSettings, configuredDestinations, settings } from '../config/in-force.js';
import { MetadataContext } from '../context/metadata-context.js';
import type { FieldName } from '../fields/keys.js';
import { checkStrategy, MergeStrategy, mergeTexts } from '../fields/merge.js';
import { sendingCheck } from '../required/sending.js';
import { encodeHeader } from '../wire/http-headers.js';
import { textsToSend } from '../wire/sendable.js';
import { callLine, redirectLine } from './trace-lines.js';

export interface OutboundOptions {
  /**
   * The hosts that get the context. Default: the configured destinations, or every host if none are
   * configured.
   */
  destinations?: Destinations | undefined;
  /**
   * What happens when the call already has a header for a field. Default: `KEEP`, which keeps that
   * header.
   */
  existing?: MergeStrategy | undefined;
  /**
   * The fields that must have exactly one value in the context. Otherwise a call to a destination
   * fails with `MissingMetadataError`.
   */
  required?: readonly FieldName[] | undefined;
}

/** What one HTTP call sends of the context. */
export interface OutboundCall {
  /**
   * The headers to set on the first request. They replace the call's own headers of the same names.
   */
  readonly headers: Readonly<Record<string, string>>;
  /** Call for each redirect in turn. Gives the headers to set, and undefined for those to remove. */
  redirect(url: string | URL): Readonly<Record<string, string | undefined>>;
}

/** A call under an empty list, which no redirect can bring to a destination. Core knows it by identity. */
export const TO_NOBODY: OutboundCall = Object.freeze({
  headers: Object.freeze({}),
  redirect: () => ({}),
});

/**
 * Begins a call; undefined when the context adds nothing to it. Throws `MissingMetadataError` if
 * the call goes to a destination and the context lacks a `required` field.
 *
 * @param url Gives the call's final URL. It is asked only when the answer matters.
 * @param ownHeader Gives what the call itself sets for a field.
 */
export type BeginCall = (
  context: MetadataContext,
  url: () => string | URL,
  ownHeader: (name: string) => string | null | undefined,
) => OutboundCall | undefined;

/**
 * The sending side of an HTTP client adapter. Call the result when a call begins: it gives the
 * headers to set, or undefined when there is nothing to add. It applies `destinations`, `existing`
 * and `required`, encodes the values, and decides what each redirect carries.
 *
 * @example const call = beginCall(MetadataContext.current(), () => url, (name) => headers.get(name));
 */
export function httpOutbound(options: OutboundOptions = {}): BeginCall {
  return revisableOutbound(options);
}

/**
 * As `BeginCall`, for a call that may still change.
 *
 * @param url Is told whether the query matters; only a `destinations` function can read it.
 * @param ownHeader Gives `false` for a field that the call refuses to send.
 * @param draft Keeps the decision out of the trace, and does not hold the call to `required`.
 */
export type DecideCall = (
  context: MetadataContext,
  url: (withQuery: boolean) => string | URL,
  ownHeader: (name: string) => string | false | null | undefined,
  draft?: boolean,
) => OutboundCall | undefined;

/**
 * As `httpOutbound`, for a client that shows the headers to interceptors, and decides again when
 * one of them has changed the call.
 *
 * Not a starting point for an adapter: use `httpOutbound`, unless interceptors can change a call
 * after they have seen its headers, as in axios.
 *
 * @example const draft = decide(context, () => config.url, (name) => config.headers[name], true);
 */
export function revisableOutbound(options: OutboundOptions = {}): DecideCall {
  return outboundOver(configuredDestinations, options);
}

/** `defaultList` gives the list for a client that has none of its own. */
export function outboundOver(
  defaultList: typeof configuredDestinations,
  options: OutboundOptions,
): DecideCall {
  checkOptionNames(options, ['destinations', 'existing', 'required'], 'an HTTP client');
  const { destinations, existing = 'KEEP' } = options;
  checkStrategy(existing, 'The option existing');
  checkSettings();
  const ownCheck =
    destinations === undefined
      ? undefined
      : parseDestinations(destinations, 'The option destinations');
  const checkRequired = sendingCheck(options.required);

  return function beginCall(context, url, ownHeader, draft) {
    const headers = contextHeaders(context, ownHeader, existing);
    const mustCheck = checkRequired && !draft;
    const list = headers || mustCheck ? (ownCheck ?? defaultList()) : undefined;
    let sending = !list || isDestination(list, url(list.listed === undefined));
    if (mustCheck && sending) checkRequired(context.fields);
    const refusedBy = headers && !sending ? list : undefined;
    if (!draft) trace?.(callLine(() => url(false), context, ownHeader, existing, refusedBy));
    if (!headers) return undefined;
    if (list?.isEmpty) return TO_NOBODY;
    return {
      headers: sending ? headers : {},
      redirect(location) {
        const wasSending = sending;
        // Without a list, a call that has left its origin does not get the context back.
        sending = list
          ? isDestination(list, location)
          : sending && isSameOrigin(location, url(false));
        trace?.(redirectLine(location, sending, list));
        if (sending) return headers;
        return Object.fromEntries(
          wasSending ? Object.keys(headers).map((n) => [n, undefined]) : [],
        );
      },
    };
  };
}

function isSameOrigin(one: string | URL, other: string | URL): boolean {
  const origin = URL.parse(String(one))?.origin;
  return origin !== undefined && origin === URL.parse(String(other))?.origin;
}

function contextHeaders(
  { fields }: MetadataContext,
  ownHeader: Parameters<DecideCall>[2],
  existing: MergeStrategy,
): Record<string, string> | undefined {
  const inForce = settings();
  const texts = textsToSend(fields, inForce);
  let headers: Record<string, string> | undefined;
  for (let position = 0; position < texts.length; position++) {
    const text = texts[position];
    if (!text) continue;
    const name = inForce.layout.names[position] as string;
    const header = ownHeader(name);
    if (header === false) continue;
    const own = ownText(header);
    if (existing === 'KEEP' && own !== '') continue;
    const encoded = fields.ascii ? text : encodeHeader(text);
    (headers ??= {})[name] = own === '' ? encoded : mergeTexts(own, encoded, existing);
  }
  return headers;
}

/** The call's own header is bytes, so only spaces and tabs are padding. */
function ownText(header: string | null | undefined): string {
  if (!header) return '';
  return (header.match(/[^ \t,](?:[^,]*[^ \t,])?/g) ?? []).join();
}
