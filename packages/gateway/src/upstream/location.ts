import { findLine, type HeaderLines } from '../http/header-lines.js';

const LOCATION = /^((?:https?:)?\/\/[^/\\?#]*)?([^?#]*)(.*)$/is;

/**
 * Makes a `Location` below the upstream's URL a path below `prefix`. A bare path keeps the caller's
 * own scheme and host, which the gateway may not know behind another proxy.
 */
export function rewriteLocation(
  lines: HeaderLines,
  upstream: { origin: string; base: string },
  prefix: string,
): void {
  const at = findLine(lines, 'location');
  if (at < 0) return;
  const [, named, path = '', rest = ''] = LOCATION.exec(lines[at + 1] ?? '') ?? [];
  const { origin, base } = upstream;
  const isOurs = named ? URL.parse(named, origin)?.origin === origin : /^\/(?!\\)/.test(path);
  if (!isOurs || !`${path}/`.startsWith(`${base}/`)) return;
  const outside = prefix + path.slice(base.length) || '/';
  // A browser would take what follows two slashes for a host.
  lines[at + 1] = (/^\/\s*[/\\]/.test(outside) ? '/.' : '') + outside + rest;
}
