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
  const [, authority, path, search = ''] = TARGET.exec(originalUrl ?? url) ?? [];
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
  const named = [targetOf(request).authority];
  if (!isWeb(request)) {
    const node = request as NodeRequest;
    const lines = (node.raw ?? node.req ?? node).rawHeaders ?? [];
    named.push(headerOf(request, ':authority'), headerOf(request, 'host'));
    for (let at = 0; at < lines.length; at += 2) {
      if (lines[at]?.length === 4 && lines[at]?.toLowerCase() === 'host') named.push(lines[at + 1]);
    }
  }
  let first: string | undefined;
  let host: string | undefined;
  for (const one of named) {
    if (!one || one === first) continue;
    first ??= one;
    const name = hostnameOf(one);
    if (name !== (host ??= name)) {
      throw new RequestRejectedError('The request names more than one host. Send one.', 400);
    }
  }
  return host;
}
