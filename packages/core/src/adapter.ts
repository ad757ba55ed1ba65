// Start from these: they are all that most adapters need.
export { httpInbound, type HttpInbound, type InboundOptions } from './server/inbound.js';
export { refuseRequest } from './server/refusal.js';
export { runAsLayer } from './server/guard/layers.js';
export { httpOutbound, type OutboundCall, type OutboundOptions } from './client/outbound.js';
export {
  extractMessage,
  messageOutbound,
  type MessageOutboundOptions,
} from './wire/message-headers.js';
export { messageInbound, type MessageInboundOptions } from './required/message-inbound.js';
export { runInFreshScope } from './context/metadata-context.js';
export { extract, inject } from './wire/http-headers.js';

// These are for special cases. The comment of each says when it is needed.
export { holdLayer } from './server/guard/layers.js';
export { revisableOutbound } from './client/outbound.js';
export { extractTable, tableOutbound } from './wire/header-tables.js';
export { grpcInbound } from './server/grpc-inbound.js';
export { grpcOutbound } from './client/grpc-outbound.js';
export { checkOptionNames } from './base/option-checks.js';
export { fetchWithContext } from './client/fetch/redirects.js';
export { runInRequestScope } from './server/request-scope.js';
export { shareAcrossCopies } from './base/across-copies.js';
export { warnThrough } from './config/on-problem.js';
export { runAsSettled, settledHeaders } from './client/settled.js';
export { holdScope, type HeldScope } from './binding/held-scope.js';
export { callFetch } from './client/fetch/call-fetch.js';
export { lowerLayer } from './client/lower-layer.js';
