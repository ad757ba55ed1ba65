import { quote } from '../base/describe.js';
import type { DestinationCheck } from '../config/destinations.js';
import { settings } from '../config/in-force.js';
import { MetadataContext } from '../context/metadata-context.js';
import { MergeStrategy } from '../fields/merge.js';
import { textsToSend } from '../wire/sendable.js';
import { describeFields, describeSent } from '../wire/trace-lines.js';

/** Without the query and the credentials, which may be secret. */
function describeUrl(url: () => string | URL): string {
  try {
    const { protocol, host, pathname } = new URL(url());
    return quote(`${protocol}//${host}${pathname}`);
  } catch {
    return 'a URL that does not parse';
  }
}

const notListed = ({ listed }: DestinationCheck) =>
  `carries nothing: it is not among the destinations (${listed ?? 'a function'})`;

export function callLine(
  url: () => string | URL,
  { fields }: MetadataContext,
  ownHeader: (name: string) => string | false | null | undefined,
  existing: MergeStrategy,
  refusedBy: DestinationCheck | undefined,
): string {
  const { layout } = settings();
  const texts = textsToSend(fields, settings());
  const refused = layout.names.filter((name, at) => texts[at] && ownHeader(name) === false);
  const own = layout.names.map((name) => ownHeader(name) || '');
  const outcome = refusedBy ? notListed(refusedBy) : describeSent(fields, layout, texts);
  const merged = own.some((text) => text)
    ? `; the call itself sets ${describeFields({ layout, texts: own })} (existing: ${existing})`
    : '';
  const without = refused.length ? `; the call itself switches off ${refused.join(', ')}` : '';
  return `call to ${describeUrl(url)}: ${outcome}${merged}${without}`;
}

export function redirectLine(
  url: string | URL,
  sending: boolean,
  list: DestinationCheck | undefined,
): string {
  const withheld = list
    ? notListed(list)
    : 'carries nothing: the call has left its origin, and no destinations are listed';
  return `redirect to ${describeUrl(() => url)}: ${sending ? 'carries the context' : withheld}`;
}
