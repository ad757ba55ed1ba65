import { RequestRejectedError } from '@ctx/core';
import { parse as parseCookies } from 'cookie';
import { isUtf8 } from 'node:buffer';
import { hostPattern } from '../http/hosts.js';
import {
  hasDotSegment,
  LOOSE_COMPARISONS,
  prefixMatcher,
  readingsOf,
  segmentsOf,
  type Comparison,
} from '../http/paths.js';
import { headerOf, hostOf, targetOf, type AnyRequest } from '../http/request-view.js';
import type { Rule } from './rule.js';
import { Unusable, type Refine } from './values.js';

/** Finds a rule's text in a request and its parsed body, or the claims of its token. */
export type Source = (request: AnyRequest, body: unknown) => string | undefined;

const KINDS: Partial<Record<Rule['from'], string>> = {
  query: 'query parameter',
  body: 'JSON body field',
  jwt: "token's claim",
};

export function describeSource({ from, name, pattern }: Rule): string {
  if (name === undefined) return `the ${from}${pattern === undefined ? '' : ` ${pattern}`}`;
  return `the ${KINDS[from] ?? from} "${name}"`;
}

const explain = (rule: Rule, reason: string) =>
  `The metadata field "${rule.field}" comes from ${describeSource(rule)}, ${reason}.`;

/** For a path that the upstream may take for another. No field is optional enough for that. */
function refuse(rule: Rule, reason: string): never {
  throw new RequestRejectedError(explain(rule, reason), 400);
}

function drop(rule: Rule, reason: string): never {
  throw new Unusable(explain(rule, reason));
}

/** Bytes that are not UTF-8 all decode to U+FFFD, so two tenants would become one. */
function intact(rule: Rule, text: string | undefined, otherwise = drop): string | undefined {
  return text?.includes('\ufffd')
    ? otherwise(rule, 'which is not UTF-8. Encode it as UTF-8')
    : text;
}

function headerText(request: AnyRequest, name: string): string | undefined {
  const header = headerOf(request, name);
  if (header === undefined || !/[\x80-\xff]/.test(header)) return header;
  const bytes = Buffer.from(header, 'latin1');
  return isUtf8(bytes) ? bytes.toString() : header;
}

function host({ pattern }: Rule): Source {
  if (pattern === undefined) return hostOf;
  const form = hostPattern(pattern);
  return (request) => form.exec(hostOf(request) ?? '')?.[1];
}

function path(rule: Rule, refineText: Refine): Source {
  const match = rule.pattern === undefined ? undefined : prefixMatcher(rule.pattern);
  // To the upstream's router, `acme%20` is another tenant than `acme`.
  function checkEnds(part: string): void {
    if (part !== part.trim()) refuse(rule, 'which starts or ends with a space. Remove it');
  }
  const check = (rule.pattern ?? rule.regex) === undefined ? undefined : checkEnds;
  const refine = (text: string | undefined) => refineText(text, check);
  function textIn(reading: string, comparison: Comparison): string | undefined {
    const segments = segmentsOf(reading);
    if (!match) return `/${segments.join('/')}`;
    return segments[match(segments, comparison)?.indexOf('*') ?? -1];
  }
  return (request) => {
    const sent = targetOf(request).path;
    const text = textIn(sent, 'exact');
    const value = refine(text);
    const readings = readingsOf(sent);
    // A router behind this one might find another tenant in such a path.
    const differs = (reading: string) =>
      LOOSE_COMPARISONS.some((comparison) => refine(textIn(reading, comparison)) !== value);
    // A whole path is taken as it is spelt, unless it may lead somewhere else.
    if ((match || readings.some(hasDotSegment)) && readings.some(differs)) {
      refuse(rule, 'and this path can be read in two ways');
    }
    intact(rule, text, match ? refuse : drop);
    return value;
  };
}

function query(rule: Rule): Source {
  return (request) => {
    const [value, ...others] = new URLSearchParams(targetOf(request).search).getAll(
      rule.name ?? '',
    );
    if (others.some((other) => other !== value)) drop(rule, 'which has several values. Send one');
    return intact(rule, value);
  };
}

/** A browser sends the most specific cookie of a name first, and that one counts. */
export function cookieOf(request: AnyRequest, name: string): string | undefined {
  const value = parseCookies(headerText(request, 'cookie') ?? '')[name];
  return value?.[0] === '"' ? value.replace(/^"(.*)"$/, '$1') : value;
}

function cookie({ name = '' }: Rule): Source {
  return (request) => cookieOf(request, name);
}

function header({ name = '' }: Rule): Source {
  const lowerCase = name.toLowerCase();
  return (request) => headerText(request, lowerCase);
}

function body(rule: Rule): Source {
  const { name = '' } = rule;
  const unescapeKey = (key: string) => key.replaceAll('~1', '/').replaceAll('~0', '~');
  const keys = name.startsWith('/') ? name.split('/').slice(1).map(unescapeKey) : name.split('.');
  return (_request, json) => {
    let value = json;
    for (const key of keys) {
      if (typeof value !== 'object' || value === null) return undefined;
      if (!Object.prototype.propertyIsEnumerable.call(value, key)) return undefined;
      value = (value as Record<string, unknown>)[key];
    }
    if (value == null) return undefined;
    if (typeof value === 'object') drop(rule, 'which is not a single value. Send a string');
    if (typeof value === 'number' && !Number.isSafeInteger(value)) {
      drop(rule, 'which is a number that cannot be read exactly. Send it as a string');
    }
    return String(value);
  };
}

const SOURCES = { host, query, cookie, header, body, jwt: body };

/** For any rule but a split, which reads nothing. */
export function sourceOf(rule: Rule, refine: Refine): Source {
  if (rule.from === 'path') return path(rule, refine);
  const source = SOURCES[rule.from as keyof typeof SOURCES](rule);
  return (request, json) => refine(source(request, json));
}
