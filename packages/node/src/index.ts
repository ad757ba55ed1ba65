export { instrument, type InstrumentOptions } from './instrument.js';
export { isolateConnections } from './isolate-connections.js';
export type { ServerRequest } from './server/server-request.js';
export { withMetadataContext } from './server/with-metadata-context.js';
