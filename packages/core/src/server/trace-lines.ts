import { quote } from '../base/describe.js';
import { MetadataContext } from '../context/metadata-context.js';
import { plainHeaders } from '../wire/http-headers.js';
import { describeFields, describeRead } from '../wire/trace-lines.js';
import type { InboundRequest } from './request-scope.js';

/** The method and the path, without the query, which may be secret. */
function describeRequest(request: InboundRequest): string {
  const { method = '', url = '' } = request as { method?: string; url?: string };
  return `request ${quote(`${method} ${url}`.replace(/\?.*/s, '').trim())}`;
}

/** `read` is undefined when an earlier middleware opened the scope. */
export function requestLine(
  request: InboundRequest,
  read: MetadataContext | undefined,
  removed: ReadonlySet<string> | undefined,
  derived: MetadataContext | undefined,
): string {
  const steps = [
    read ? describeRead(read.fields, plainHeaders(request.headers)) : 'has its scope already',
    removed?.size && `trust removed ${[...removed].join(', ')}`,
    derived && `derived ${describeFields(derived.fields)}`,
  ];
  return `${describeRequest(request)}: ${steps.filter(Boolean).join('; ')}`;
}

export function refusalLine(request: InboundRequest, error: Error): string {
  return `${describeRequest(request)}: refused, with an empty context: ${quote(error.message)}`;
}
