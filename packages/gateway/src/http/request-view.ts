import { RequestRejectedError } from '@ctx/core';
import { hostnameOf } from './hosts.js';

/**
 * A web `Request`, a request of `node:http`, `node:http2`, Express or Fastify, or Koa's context.
 *
 * @example const derive: (request: AnyRequest) => MetadataInput = deriveFrom(rules);
 */
export interface AnyRequest {
  readonly headers: object;
  readonly url?: string | undefined;
}

interface NodeRequest {
  headers: Record<string, string | string[] | undefined>;
  url?: string;
  originalUrl?: string;
  rawHeaders?: string[];
  raw?: NodeRequest;
  req?: NodeRequest;
}

const TARGET = /^(?:[a-z][a-z\d+.-]*:\/\/([^/?#]*))?([^?#]*)(\?[^#]*)?/i;

const isWeb = (request: AnyRequest): request is Request =>
  typeof (request.headers as Partial<Headers>).get === 'function';

/** As it was sent: `url` loses the path that a router is mounted on. */
export function targetOf(request: AnyRequest): {
  authority: string | undefined;
  path: string;
  /** With its `?`, if it has one. */
  search: string;
} {
  const { originalUrl, url = '/' } = request as NodeRequest;
  const target = originalUrl ?? url;
  if (target[0] === '/' && !target.includes('#')) {
    const mark = target.indexOf('?');
    const end = mark < 0 ? target.length : mark;
    return { authority: undefined, path: target.slice(0, end), search: target.slice(end) };
  }
  const [, authority, path, search = ''] = TARGET.exec(target) ?? [];
  return { authority, path: path || '/', search };
}

/** One character per byte. */
export function headerOf(request: AnyRequest, lowerCaseName: string): string | undefined {
  if (isWeb(request)) return request.headers.get(lowerCaseName) ?? undefined;
  const header = (request as NodeRequest).headers[lowerCaseName];
  if (Array.isArray(header)) return header.join(', ');
  return typeof header === 'string' ? header : undefined;
}

/**
 * The one host that a request names, never `X-Forwarded-Host`. Whatever routed it here may have gone
 * by any of the places that hold a host, so they must agree.
 */
export function hostOf(request: AnyRequest): string | undefined {
  let host = agreed(undefined, targetOf(request).authority);
  if (isWeb(request)) return host;
  const node = request as NodeRequest;
  const lines = (node.raw ?? node.req ?? node).rawHeaders ?? [];
  host = agreed(agreed(host, node.headers[':authority']), node.headers.host);
  for (let at = 0; at < lines.length; at += 2) {
    const name = lines[at] as string;
    if (name.length === 4 && name.toLowerCase() === 'host') host = agreed(host, lines[at + 1]);
  }
  return host;
}

function agreed(host: string | undefined, named: string | string[] | undefined) {
  const authority = named?.toString();
  if (!authority) return host;
  const name = hostnameOf(authority);
  if (name === (host ?? name)) return name;
  throw new RequestRejectedError('The request names more than one host. Send one.', 400);
}
