export { withMetadataContext } from './client.js';
export { metadataContext, type IncomingCall } from './server.js';
