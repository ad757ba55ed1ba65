import { quote } from '../base/describe.js';
import { ConfigurationError } from '../base/errors.js';
import { listEntries } from '../base/lists.js';
import { synchronous } from '../base/option-checks.js';

/** Who gets the context: `host`, `host:port`, `*.suffix` or origins, or a function of the URL. */
export type Destinations = string | readonly string[] | ((url: URL) => boolean);

export interface DestinationCheck {
  (url: URL): boolean;
  /** The entries of a list, which looks only at a URL's origin. A function has none. */
  readonly listed?: string;
  readonly isEmpty?: boolean;
}

const ENTRY =
  /^(?:(https?|wss?):\/\/)?(\*\.)?([\p{L}\p{N}_-]+(?:\.[\p{L}\p{N}_-]+)*\.?|\[[\da-f:.]+\])(?::(\d{1,5}))?\/?$/iu;

// A WebSocket handshake is an HTTP request to the same origin.
const httpScheme = (protocol: string) => protocol.replace(/^ws/, 'http');
const portOf = (url: URL) => Number(url.port || (httpScheme(url.protocol) === 'https:' ? 443 : 80));
const hostOf = ({ hostname }: URL) => (hostname.endsWith('.') ? hostname.slice(0, -1) : hostname);

function parseEntry(entry: string, source: string): DestinationCheck {
  const [, scheme, wildcard, host, port] = ENTRY.exec(entry) ?? [];
  // Through URL, so that letter case, IDN and IP spellings compare as the client will see them.
  const listed = host && URL.parse(`${scheme ?? 'http'}://${host}${port ? `:${port}` : ''}`);
  if (!listed) {
    throw new ConfigurationError(
      `${source} has the entry ${quote(entry)}, which is not a destination. Use host, host:port, ` +
        '*.suffix or an origin without a path, separated by commas: orders:8080,*.svc.cluster.local',
    );
  }
  const name = hostOf(listed);
  const suffix = `.${name}`;
  return (url) =>
    (wildcard ? hostOf(url).endsWith(suffix) : hostOf(url) === name) &&
    (!scheme || httpScheme(url.protocol) === httpScheme(listed.protocol)) &&
    (!(scheme ?? port) || portOf(url) === portOf(listed));
}

export function parseDestinations(destinations: Destinations, source: string): DestinationCheck {
  if (typeof destinations === 'function') {
    return (url) => Boolean(synchronous(destinations(url), 'destinations'));
  }
  const entries = listEntries(destinations, source);
  const checks = entries.map((entry) => parseEntry(entry, source));
  const listed = entries.join(', ') || 'none';
  return Object.assign((url: URL) => checks.some((check) => check(url)), {
    listed,
    isEmpty: entries.length === 0,
  });
}

/** A URL that does not parse is no destination; the client raises its own error for it. */
export function isDestination(check: DestinationCheck, url: string | URL): boolean {
  const target = check.listed === undefined ? URL.parse(String(url)) : parseOrigin(String(url));
  return target !== null && check(target);
}

// No path after such a start can change the host or the port, or keep the URL from parsing.
const PLAIN_ORIGIN = /^https?:\/\/[\w.:-]+\/$/;
const MOST_ORIGINS = 256;
const origins = new Map<string, URL | null>();

/** A list looks only at the origin. Parsing each origin once saves about 3% of an axios call. */
function parseOrigin(url: string): URL | null {
  const start = url.slice(0, url.indexOf('/', 'https://'.length) + 1);
  let parsed = origins.get(start);
  if (parsed !== undefined) return parsed;
  if (!PLAIN_ORIGIN.test(start)) return URL.parse(url);
  if (origins.size === MOST_ORIGINS) origins.clear();
  // A slice would keep the whole URL in memory, with any token in its query.
  origins.set(structuredClone(start), (parsed = URL.parse(start)));
  return parsed;
}
