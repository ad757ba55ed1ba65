import { MetadataContext, RequestRejectedError } from '@ctx/core';
import { CALLER_LEFT } from '../http/failure-response.js';
import { NOTES } from '../http/notes.js';
import { targetOf, type AnyRequest } from '../http/request-view.js';
import type { Exchange } from '../server/exchange.js';
import { UpstreamError } from '../upstream/upstream-error.js';

/** Without the query and `;parameters`, which may hold a token or a session. */
export function loggedPath(request: AnyRequest): string {
  const { path } = targetOf(request);
  return path.startsWith('/') ? path.replace(/;[^/]*/g, '') : '*';
}

/** Only a server's failure is followed to its cause: that of a refusal may quote the request. */
export function describeCause(error: unknown): string {
  const isUnavailable = error instanceof RequestRejectedError && error.status === 503;
  if (!isUnavailable && !(error instanceof UpstreamError))
    return String((error as Error | null)?.message ?? error);
  const { code, message } = Object(error.cause) as NodeJS.ErrnoException;
  return message || code || error.message;
}

/** What Node's server answers to a request that it could not read. */
export function statusOfUnread(error: unknown): number | undefined {
  const { code } = Object(error) as NodeJS.ErrnoException;
  if (code === 'ERR_HTTP_REQUEST_TIMEOUT') return 408;
  if (code === 'HPE_HEADER_OVERFLOW') return 431;
  if (code === 'HPE_CHUNK_EXTENSIONS_OVERFLOW') return 413;
  return String(code).startsWith('HPE_') ? 400 : undefined;
}

/** The configured fields that have a value. A local key is the app's own business. */
function fieldsOf(context: MetadataContext | undefined): object {
  const fields = [...MetadataContext.metadataFields()].filter((name) => context?.firstValue(name));
  return Object.fromEntries(fields.map((name) => [name, context?.valuesByKey(name)]));
}

export function entryOf(exchange: Exchange): Record<string, unknown> & { status: number } {
  const { req, res, upstream, left } = exchange;
  const cause = exchange.cause ?? res.errored ?? (left ? 'The connection closed early.' : null);
  const sent = res.headersSent ? res.statusCode : (statusOfUnread(cause) ?? CALLER_LEFT);
  return {
    method: req.method,
    path: loggedPath(req),
    status: exchange.isWebSocket ? 101 : sent,
    durationMs: Math.round((performance.now() - exchange.startedAt) * 10) / 10,
    upstream,
    context: fieldsOf(exchange.context),
    cause: cause === null ? exchange.incoming?.[NOTES].dropped?.join(' ') : describeCause(cause),
    incomplete: left || undefined,
  };
}
