import { MetadataContext } from '@ctx/core';
import { httpOutbound, type OutboundOptions } from '@ctx/core/adapter';
import type { Pool } from 'undici';
import type { Handler } from '../routing/filters.js';
import { endToEnd, foldName } from '../http/hop-by-hop.js';
import { prefixOf } from '../http/paths.js';
import { targetOf } from '../http/request-view.js';
import type { Route } from '../routing/routes.js';
import { callUpstream } from './call.js';

const CONNECT_TIMEOUT_MS = 10_000;

/** The last step of a route with an upstream. */
export function upstreamHandler(
  route: Route,
  destinations: OutboundOptions['destinations'],
): Handler {
  const { upstream = '', timeoutMs = 30_000, preserveHost, stripPrefix } = route;
  const { origin, pathname, hostname: servername } = new URL(upstream);
  const base = pathname.replace(/\/$/, '');
  const stripped = new RegExp(`^(/[^/]*){${stripPrefix ? prefixOf(route.path ?? '/').length : 0}}`);
  const beginCall = httpOutbound({ destinations });
  let pool: Pool | undefined;

  // Not on import: undici installs its own global dispatcher unless Node's, which comes with the
  // first Request, is there already.
  async function openPool(): Promise<Pool> {
    const { Pool, buildConnector } = await import('undici');
    const connector = buildConnector({ timeout: Math.min(timeoutMs, CONNECT_TIMEOUT_MS) });
    // Left alone, undici checks the certificate against a preserved Host, which the caller chooses.
    // So each call names one server, and the connector works the TLS name out from the origin.
    return (pool ??= new Pool(origin, {
      headersTimeout: timeoutMs,
      connect: (target, done) => connector({ ...target, servername: undefined }, done),
    }));
  }

  return async function forward(request) {
    const { authority = '', path, query } = targetOf(request);
    const target = (base + path.replace(stripped, '') || '/') + (query && `?${query}`);
    const context = MetadataContext.current();
    const headers = headersWithoutFields(request);
    if (preserveHost) headers.push('host', authority);
    const call = beginCall(
      context,
      () => origin + target,
      () => undefined,
    );
    for (const [name, value] of Object.entries(call?.headers ?? {})) headers.push(name, value);

    const { method, body } = request;
    const upgrade =
      request.headers.get('upgrade')?.toLowerCase() === 'websocket' ? 'websocket' : null;
    const options = { origin, servername, path: target, method, headers, body, upgrade };
    return callUpstream(pool ?? (await openPool()), options, request, timeoutMs);
  };
}

/** The context alone says what the fields are: a filter may have changed or emptied a trusted one. */
function headersWithoutFields(request: Request): string[] {
  const left = ['host'];
  for (const field of MetadataContext.metadataFields()) left.push(foldName(field.toLowerCase()));
  const headers: string[] = [];
  for (const [name, value] of endToEnd([...request.headers])) {
    if (!left.includes(foldName(name))) headers.push(name, value);
  }
  return headers;
}
