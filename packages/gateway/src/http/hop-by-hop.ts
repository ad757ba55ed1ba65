/** Name, value, name, value: in the order and letter case of the wire, one character per byte. */
export type HeaderLines = string[];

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

type Test = (lowerCaseName: string, value: string) => boolean;

export function linesWhere(lines: readonly string[], keep: Test): HeaderLines {
  const kept: HeaderLines = [];
  for (let at = 0; at < lines.length; at += 2) {
    const name = lines[at] as string;
    const value = lines[at + 1] as string;
    if (keep(name.toLowerCase(), value)) kept.push(name, value);
  }
  return kept;
}

/** Where the first line of that name starts, or -1. */
export function findLine(lines: readonly string[], lowerCaseName: string): number {
  for (let at = 0; at < lines.length; at += 2) {
    const name = lines[at] as string;
    if (name.length === lowerCaseName.length && name.toLowerCase() === lowerCaseName) return at;
  }
  return -1;
}

export function pairsOf(lines: readonly string[]): [name: string, value: string][] {
  const pairs: [string, string][] = [];
  for (let at = 0; at < lines.length; at += 2)
    pairs.push([lines[at] as string, lines[at + 1] as string]);
  return pairs;
}

/**
 * Leaves out what belongs to one connection. Call it before adding headers: `Connection` can name any
 * header, and a caller must not be able to remove ours that way.
 */
export function endToEnd(lines: readonly string[]): HeaderLines {
  let options = '';
  const kept = linesWhere(lines, (name, value) => {
    if (name === 'connection' && value !== 'keep-alive') options += `,${value}`;
    return !HOP_BY_HOP.has(name);
  });
  if (options === '') return kept;
  const named = new Set(options.toLowerCase().split(/[\s,]+/));
  return linesWhere(kept, (name) => !named.has(name));
}

/** CGI, WSGI, Rack and PHP read `tenant_id` and `tenant.id` as they read `tenant-id`. */
export function foldName(lowerCaseName: string): string {
  const isPlain = !lowerCaseName.includes('_') && !lowerCaseName.includes('.');
  return isPlain ? lowerCaseName : lowerCaseName.replace(/[_.]/g, '-');
}
