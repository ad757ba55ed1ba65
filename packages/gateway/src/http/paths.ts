import { RequestRejectedError } from '@ctx/core';
import { unescape } from 'node:querystring';

const decode = (text: string) => (text.includes('%') ? unescape(text) : text);

/** The decoded segments of a path, as the URL standard divides it. */
export function segmentsOf(path: string): string[] {
  return path.split('/').slice(1).map(decode);
}

/** The segments of a path in a route or rule. */
export function prefixOf(pattern: string): string[] {
  return segmentsOf(pattern).filter((segment) => segment !== '');
}

const DOT_SEGMENT = /\/(?:\.|%2e){1,2}(?:\/|$)/i;

export const hasDotSegment = (path: string): boolean => DOT_SEGMENT.test(path);

/** Resolves `.` and `..` as the URL standard does, but leaves every other byte alone. */
export function resolveDots(path: string): string {
  if (!hasDotSegment(path)) return path;
  const kept: string[] = [];
  let dots = 0;
  for (const segment of path.split('/').slice(1)) {
    dots = hasDotSegment(`/${segment}`) ? decode(segment).length : 0;
    if (dots === 0) kept.push(segment);
    else if (dots === 2) kept.pop();
  }
  if (dots > 0) kept.push('');
  return `/${kept.join('/')}`;
}

const mergeSlashes = (path: string) => path.replace(/\/{2,}/g, '/');

/** What servers do to a path before they route it. Each does some of these, in this order. */
const LIBERTIES: ((path: string) => string)[] = [
  // `new URL('//a/b', base)` takes `a` for a host. With stripPrefix, a later slash comes first.
  (path) => path.replace(/\/[/\\]+[^/\\]*[/\\]?/, '/'),
  (path) => path.replace(/;[^/]*/g, ''),
  (path) => path.replace(/%2f/gi, '/'),
  (path) => path.replaceAll('\\', '/'),
  (path) => path.replace(/%5c/gi, '/'),
  (path) => path.replace(/(?:;|%3b)[^/]*/gi, ''),
  mergeSlashes,
  resolveDots,
  mergeSlashes,
];
const INVITES_LIBERTIES = /[;\\]|\/[/.]|%(?:2[ef]|3b|5c)/i;
// Bounds the work that one request can cause.
const MOST_READINGS = 32;

/** The path itself, and then each other path that some server takes it for. */
export function readingsOf(path: string): string[] {
  if (!INVITES_LIBERTIES.test(path)) return [path];
  const readings = new Set([path]);
  for (const take of LIBERTIES) {
    for (const reading of [...readings]) readings.add(take(reading));
    if (readings.size > MOST_READINGS) throw ambiguousPath('in too many ways to check');
  }
  return [...readings];
}

/** True if some server would leave the folder that `path` is put below. */
export function climbsOut(path: string): boolean {
  // A folder called " " stands for the base. No target has a space, so none can leave and re-enter it.
  return readingsOf(`/ ${path}`).some((reading) => !reading.startsWith('/ '));
}

export function ambiguousPath(how: string): RequestRejectedError {
  return new RequestRejectedError(
    `Servers read this path ${how}. Spell it exactly, without repeated or encoded slashes, ` +
      'dot segments or ;parameters.',
    400,
  );
}

/** `exact` is the URL standard's. The others are for a server that takes liberties. */
export type Comparison = 'exact' | 'loose' | 'any case';
export const LOOSE_COMPARISONS: readonly Comparison[] = ['loose', 'any case'];

/** Gives a function that finds the form of `pattern` that some segments start with. */
export function prefixMatcher(
  pattern: string,
): (segments: readonly string[], comparison: Comparison) => readonly string[] | undefined {
  const loose = readingsOf(pattern).map(prefixOf);
  const forms = {
    exact: loose.slice(0, 1),
    loose,
    'any case': loose.map((form) => form.map((part) => part.toLowerCase())),
  };
  return (segments, comparison) =>
    forms[comparison].find((form) =>
      form.every((part, at) => {
        const segment = segments[at];
        if (part === '*') return !!segment;
        return part === (comparison === 'any case' ? segment?.toLowerCase() : segment);
      }),
    );
}
