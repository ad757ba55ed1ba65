import { RequestRejectedError } from '@ctx/core';
import { unescape } from 'node:querystring';

const decode = (text: string) => (text.includes('%') ? unescape(text) : text);

/** The decoded segments of a path, as the URL standard divides it. */
export function segmentsOf(path: string): string[] {
  return path.split('/').slice(1).map(decode);
}

/**
 * The segments as the most forgiving server reads them: in any letter case, with `%2F` and `\` for
 * a slash, and without `;parameters` and repeated slashes. Refuses a path that climbs in that reading.
 */
export function looseSegmentsOf(path: string): string[] {
  const segments: string[] = [];
  for (const part of decode(path).toLowerCase().split(/[/\\]/)) {
    const segment = part.includes(';') ? part.slice(0, part.indexOf(';')) : part;
    if (segment === '.' || segment === '..') {
      throw new RequestRejectedError('The path has a "." or ".." segment. Resolve it first.', 400);
    }
    if (segment !== '') segments.push(segment);
  }
  return segments;
}

/** The segments of a path in a route or rule. */
export function prefixOf(pattern: string): string[] {
  return segmentsOf(pattern).filter((segment) => segment !== '');
}

export function startsWith(segments: readonly string[], prefix: readonly string[]): boolean {
  return prefix.every((part, at) => (part === '*' ? !!segments[at] : part === segments[at]));
}
