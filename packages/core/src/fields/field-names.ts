import { quote } from '../base/describe.js';
import { ConfigurationError } from '../base/errors.js';
import { listEntries } from '../base/lists.js';

// Narrower than an HTTP token: a quote, `|` or `$` in a name is a typing or templating mistake.
const NAME = /^\w[\w.-]*$/;

const STANDARD_PREFIX = /^(access-control|proxy|sec|x-b3|x-forwarded)-/;
const STANDARD = new Set(
  `accept accept-charset accept-encoding accept-language accept-patch accept-ranges age allow alt-svc
  authentication-info authorization b3 baggage cache-control connection content-digest
  content-disposition content-encoding content-language content-length content-location content-md5
  content-range content-security-policy content-type cookie date dnt early-data etag expect expires
  forwarded from host http2-settings if-match if-modified-since if-none-match if-range
  if-unmodified-since keep-alive last-event-id last-modified link location max-forwards origin pragma
  priority range referer refresh retry-after server set-cookie strict-transport-security te
  traceparent tracestate trailer transfer-encoding upgrade upgrade-insecure-requests user-agent vary
  via warning www-authenticate`.split(/\s+/),
);

/** Checks a list of field names, and drops repeats in any letter case. */
export function parseFieldNames(list: unknown, source: string): string[] {
  const names = new Map<string, string>();
  for (const name of listEntries(list, source)) {
    const lower = name.toLowerCase();
    // Node's header objects cannot hold `__proto__`.
    if (!NAME.test(name) || lower === '__proto__') {
      throw new ConfigurationError(
        `${source} has the entry ${quote(name)}, which is not a field name. Use letters, digits, ` +
          '"-", "_" and ".", and separate names with commas: tenant-id,ab-variant',
      );
    }
    if (STANDARD.has(lower) || STANDARD_PREFIX.test(lower)) {
      throw new ConfigurationError(
        `${source} has the entry ${quote(name)}, which is a standard header and must not be ` +
          'copied between services. Remove it, or use a name of your own, such as tenant-id.',
      );
    }
    if (!names.has(lower)) names.set(lower, name);
  }
  return [...names.values()];
}
