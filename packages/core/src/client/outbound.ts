import { checkOptionNames } from '../base/option-checks.js';
import { trace } from '../base/trace.js';
import { parseDestinations, type Destinations } from '../config/destinations.js';
import { checkSettings, configuredDestinations, settings } from '../config/in-force.js';
import { MetadataContext } from '../context/metadata-context.js';
import { checkStrategy, MergeStrategy, mergeTexts } from '../fields/merge.js';
import { encodeHeader } from '../wire/http-headers.js';
import { textsToSend } from '../wire/sendable.js';
import { callLine, redirectLine } from './trace-lines.js';

export interface OutboundOptions {
  /** Who gets the context. Default: the configured list; with none, any host that is called. */
  destinations?: Destinations | undefined;
  /** For a field that the call already sets. Default: `KEEP`, the call's own header wins. */
  existing?: MergeStrategy | undefined;
}

/** What one HTTP call sends of the context. */
export interface OutboundCall {
  /** To set on the first request, over the call's own headers. */
  readonly headers: Readonly<Record<string, string>>;
  /** Call for each redirect in turn. Gives the headers to set, and undefined for those to remove. */
  redirect(url: string | URL): Readonly<Record<string, string | undefined>>;
}

/**
 * Begins a call; undefined when the context adds nothing to it.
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
 * The sending side of an HTTP client adapter: `destinations`, `existing`, text and redirects.
 *
 * @example const call = beginCall(MetadataContext.current(), () => url, (name) => headers.get(name));
 */
export function httpOutbound(options: OutboundOptions = {}): BeginCall {
  checkOptionNames(options, ['destinations', 'existing'], 'an HTTP client');
  const { destinations, existing = 'KEEP' } = options;
  checkStrategy(existing, 'The option existing');
  checkSettings();
  const ownCheck =
    destinations === undefined
      ? undefined
      : parseDestinations(destinations, 'The option destinations');

  return function beginCall(context, url, ownHeader) {
    const headers = contextHeaders(context, ownHeader, existing);
    if (!headers) {
      trace?.(callLine(url, context, ownHeader, existing, undefined));
      return undefined;
    }
    const isListed = ownCheck ?? configuredDestinations();
    const allows = (target: URL | null) => target !== null && isListed?.(target) === true;
    let sending = !isListed || allows(parse(url()));
    trace?.(callLine(url, context, ownHeader, existing, sending ? undefined : isListed));
    return {
      headers: sending ? headers : {},
      redirect(location) {
        const wasSending = sending;
        const target = parse(location);
        // Without a list, a call that has left its origin does not get the context back.
        sending = isListed ? allows(target) : sending && isSameOrigin(target, parse(url()));
        trace?.(redirectLine(location, sending, isListed));
        if (sending) return headers;
        return Object.fromEntries(
          wasSending ? Object.keys(headers).map((n) => [n, undefined]) : [],
        );
      },
    };
  };
}

// A URL that does not parse gets no context; the client raises its own error for it.
const parse = (url: string | URL) => URL.parse(String(url));

function isSameOrigin(one: URL | null, other: URL | null): boolean {
  return one !== null && one.origin === other?.origin;
}

function contextHeaders(
  context: MetadataContext,
  ownHeader: (name: string) => string | null | undefined,
  existing: MergeStrategy,
): Record<string, string> | undefined {
  const { layout } = settings();
  const texts = textsToSend(context.fields, settings());
  let headers: Record<string, string> | undefined;
  layout.names.forEach((name, position) => {
    const text = texts[position];
    if (!text) return;
    const own = ownText(ownHeader(name));
    if (existing === 'KEEP' && own !== '') return;
    (headers ??= {})[name] = mergeTexts(own, encodeHeader(text), existing);
  });
  return headers;
}

/** The call's own header is bytes, so only spaces and tabs are padding. */
function ownText(header: string | null | undefined): string {
  if (!header) return '';
  return (header.match(/[^ \t,](?:[^,]*[^ \t,])?/g) ?? []).join();
}
