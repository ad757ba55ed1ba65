import type { Metadata, StatusObject } from '@grpc/grpc-js';
import { Duplex } from 'node:stream';

export interface Refusal {
  code: number;
  details: string;
  headers?: Readonly<Record<string, string>>;
}

const INVALID_ARGUMENT = 3;

/** The names that gRPC sets itself, and those for which Node's HTTP/2 would throw. */
const RESERVED =
  /^(grpc-(status|message)|content-type|proxy-connection|keep-alive|te|upgrade|http2-settings)$/i;

/** A refusal's headers become trailing metadata, of the same copy of grpc-js as `like`. */
export function statusOf({ code, details, headers }: Refusal, like: Metadata): StatusObject {
  const metadata = new (like.constructor as typeof Metadata)();
  for (const [name, value] of Object.entries(headers ?? {})) {
    if (RESERVED.test(name)) continue;
    metadata.set(name, /-bin$/i.test(name) ? Buffer.from(value) : value);
  }
  return { code, details, metadata };
}

/** The status of a call that the client does not send, which is the one that a server would give. */
export function unsentStatus(error: Error, like: Metadata): StatusObject {
  return statusOf({ code: INVALID_ARGUMENT, details: error.message }, like);
}

/** Stands for a call of any kind that is not sent. It fails as one of grpc-js does, but with `error`. */
export function unsentCall(
  error: Error,
  like: Metadata,
  callback: ((error: Error) => void) | undefined,
): Duplex {
  const call = new Duplex({ objectMode: true, read() {}, write: (_message, _, done) => done() });
  process.nextTick(() => {
    call.push(null);
    if (callback) callback(error);
    else call.emit('error', error);
    call.emit('status', unsentStatus(error, like));
  });
  return Object.assign(call, { cancel() {}, getPeer: () => 'unknown', getAuthContext: () => null });
}
