/** Headers as pairs, with names in lower case and one character per byte. */
export type HeaderPairs = [name: string, value: string][];

const HOP_BY_HOP = new Set([
  'connection',
  // Node's server has answered it.
  'expect',
  'http2-settings',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
]);

export function pairsOf(raw: readonly (string | Buffer)[]): HeaderPairs {
  const text = (part: string | Buffer = '') =>
    typeof part === 'string' ? part : part.toString('latin1');
  const pairs: HeaderPairs = [];
  for (let at = 0; at < raw.length; at += 2)
    pairs.push([text(raw[at]).toLowerCase(), text(raw[at + 1])]);
  return pairs;
}

/**
 * Leaves out what belongs to one connection. Call it before adding headers: `Connection` can name any
 * header, and a caller must not be able to remove ours that way.
 */
export function endToEnd(headers: HeaderPairs): HeaderPairs {
  const named: string[] = [];
  for (const [name, value] of headers) {
    if (name === 'connection') named.push(...value.toLowerCase().split(/[\s,]+/));
  }
  return headers.filter(([name]) => !HOP_BY_HOP.has(name) && !named.includes(name));
}

/** CGI, WSGI, Rack and PHP read `tenant_id` and `tenant.id` as they read `tenant-id`. */
export function foldName(lowerCaseName: string): string {
  return lowerCaseName.replace(/[_.]/g, '-');
}
