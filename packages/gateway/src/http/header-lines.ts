import { remembered } from './remembered.js';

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

const FORWARDING = /^(x-forwarded-|forwarded$|x-real-ip$)/;

export interface HeaderName {
  readonly lower: string;
  /** CGI, WSGI, Rack and PHP read `tenant_id` and `tenant.id` as they read `tenant-id`. */
  readonly folded: string;
  readonly isHopByHop: boolean;
  /** It says who the client is, or what that asked for, in any spelling. */
  readonly isForwarding: boolean;
}

export const nameOf: (spelt: string) => HeaderName = remembered((spelt) => {
  const lower = spelt.toLowerCase();
  const folded = lower.replace(/[_.]/g, '-');
  return {
    lower,
    folded,
    isHopByHop: HOP_BY_HOP.has(lower),
    isForwarding: FORWARDING.test(folded),
  };
});

export function linesWhere(
  lines: readonly string[],
  keep: (name: HeaderName, value: string) => boolean,
): HeaderLines {
  const kept: HeaderLines = [];
  for (let at = 0; at < lines.length; at += 2) {
    const name = lines[at] as string;
    const value = lines[at + 1] as string;
    if (keep(nameOf(name), value)) kept.push(name, value);
  }
  return kept;
}

/** Where the first line of that name starts, or -1. */
export function findLine(lines: readonly string[], lowerCaseName: string): number {
  for (let at = 0; at < lines.length; at += 2) {
    const name = lines[at] as string;
    if (name.length === lowerCaseName.length && nameOf(name).lower === lowerCaseName) return at;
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
    if (name.lower === 'connection' && value !== 'keep-alive') options += `,${value}`;
    return !name.isHopByHop;
  });
  if (options === '') return kept;
  const named = new Set(options.toLowerCase().split(/[\s,]+/));
  return linesWhere(kept, (name) => !named.has(name.lower));
}
