import { MetadataContext } from '@ctx/core';
import { httpOutbound, type OutboundOptions } from '@ctx/core/adapter';
import type { Readable } from 'node:stream';
import type { Dispatcher } from 'undici';
import { linesWhere, nameOf, type HeaderLines } from '../http/header-lines.js';
import { ambiguousPath, climbsOut } from '../http/paths.js';
import { strippedSegments } from '../routing/routes.js';
import type { Route } from '../routing/route.js';
import type { Head } from './answer-head.js';
import { Call, type Receiver } from './call.js';
import { rewriteLocation } from './location.js';
import { Pool } from './pool.js';

/** The head of a request to forward, with no hop-by-hop headers. */
export interface Outgoing {
  readonly method: string;
  readonly authority: string;
  readonly path: string;
  readonly search: string;
  readonly rawHeaders: HeaderLines;
  readonly upgrade: boolean;
}

type Body = Buffer | Readable | ReadableStream<Uint8Array> | null;

export interface Upstream {
  readonly origin: string;
  readonly timeoutMs: number;
  /** Sends a request, with the current context in place of any header that is one of `fields`. */
  send(request: Outgoing, body: Body, fields: Iterable<string>, receiver: Receiver): Call;
}

// After a body with any other method, undici drops the connection anyway, but does not say so.
const EXPECTS_BODY = new Set(['POST', 'PUT', 'PATCH', 'QUERY', 'PROPFIND', 'PROPPATCH']);

const noOwnHeader = () => undefined;

/** Gives a function that makes the last step of a route with an upstream. */
export function upstreamMaker(
  destinations: OutboundOptions['destinations'],
): (route: Route) => Upstream {
  const beginCall = httpOutbound({ destinations });
  // Thousands of routes to one service share its connections.
  const pools = new Map<string, Pool>();
  function poolOf(origin: string, timeoutMs: number): Pool {
    const key = `${timeoutMs} ${origin}`;
    if (!pools.has(key)) pools.set(key, new Pool(origin, timeoutMs));
    return pools.get(key) as Pool;
  }
  return (route) => upstreamOf(route, beginCall, poolOf);
}

function upstreamOf(
  route: Route,
  beginCall: ReturnType<typeof httpOutbound>,
  poolOf: (origin: string, timeoutMs: number) => Pool,
): Upstream {
  const { upstream = '', timeoutMs = 30_000, preserveHost } = route;
  const { origin, pathname, hostname: servername } = new URL(upstream);
  const base = pathname.replace(/\/$/, '');
  const stripped = new RegExp(`^(?:/[^/]*){${strippedSegments(route)}}`);
  const pool = poolOf(origin, timeoutMs);

  function send(request: Outgoing, body: Body, fields: Iterable<string>, receiver: Receiver): Call {
    const prefix = (route.stripPrefix && stripped.exec(request.path)?.[0]) || '';
    const rest = request.path.slice(prefix.length);
    if ((base || prefix) && climbsOut(rest)) throw ambiguousPath('as one that leaves its route');
    const path = (base + rest || '/') + request.search;

    const headers = withoutFields(request.rawHeaders, fields);
    if (preserveHost) headers.push('host', request.authority);
    const own = beginCall(MetadataContext.current(), () => origin + path, noOwnHeader)?.headers;
    for (const name in own) headers.push(name, own[name] as string);

    const upgrade = request.upgrade ? 'websocket' : null;
    const { method } = request;
    // A server that expects no body leaves it unread. If it kept the connection, it would take that
    // for the next request, with any tenant in it.
    const reset = body && !EXPECTS_BODY.has(method) ? true : undefined;
    // With one `servername`, undici keeps a TLS connection whatever the Host is.
    const options = { servername, path, method, headers, body, upgrade, reset };
    const adjust = route.rewriteLocation
      ? (head: Head) => rewriteLocation(head.lines, { origin, base }, prefix)
      : undefined;
    // undici reads any async iterable, though its types list only Node streams.
    return new Call(pool, options as Dispatcher.DispatchOptions, receiver, adjust);
  }

  return { origin, timeoutMs, send };
}

/** The context alone says what the fields are: a filter may have changed or emptied a trusted one. */
function withoutFields(lines: HeaderLines, fields: Iterable<string>): HeaderLines {
  const left = ['host'];
  for (const field of fields) left.push(nameOf(field).folded);
  return linesWhere(lines, (name) => !left.includes(name.folded));
}
