import { channel, type Channel } from 'node:diagnostics_channel';

// For @ctx/opentelemetry, which translates between field headers and baggage. The http
// instrumentation sees no incoming handshake, and an outgoing one before it has its fields.

/** `{ request }`, an `IncomingMessage` whose fields are about to be read. */
export const received: Channel = channel('ctx:ws:handshake:received');
/** `{ request }`, a `ClientRequest` that has got its fields. */
export const prepared: Channel = channel('ctx:ws:handshake:prepared');
