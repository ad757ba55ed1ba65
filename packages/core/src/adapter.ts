export { extract, inject } from './http-headers.js';
export { httpInbound, type HttpInbound, type InboundOptions } from './inbound.js';
export { extractMessage, messageOutbound, type MessageOutboundOptions } from './message-headers.js';
export { runInFreshScope } from './metadata-context.js';
export { checkOptionNames } from './options.js';
export { httpOutbound, type OutboundCall, type OutboundOptions } from './outbound.js';
export { fetchWithContext } from './redirects.js';
export { runInRequestScope } from './request-scope.js';
export { shareAcrossCopies } from './state.js';
