import { RequestRejectedError } from '../base/errors.js';
import { checkOptionNames } from '../base/option-checks.js';
import { GrpcHeaders, type GrpcMetadata } from '../wire/grpc-metadata.js';
import { httpInbound, type Abilities, type InboundOptions } from './inbound.js';

/** The status with which a call is to end before it reaches a handler. */
export interface GrpcRefusal {
  code: number;
  details: string;
  /** The headers of a `RequestRejectedError`, to send as the trailing metadata of the call. */
  headers?: Readonly<Record<string, string>>;
}

const UNKNOWN = 2;
const INVALID_ARGUMENT = 3;
const RESOURCE_EXHAUSTED = 8;
const CODES: Record<number, number | undefined> = {
  401: 16, // UNAUTHENTICATED
  403: 7, // PERMISSION_DENIED
  404: 5, // NOT_FOUND
  429: RESOURCE_EXHAUSTED,
  431: RESOURCE_EXHAUSTED,
  503: 14, // UNAVAILABLE
};

/** On a call's metadata, so that a second interceptor finds the scope of the first. */
const REQUEST = Symbol.for('@ctx/core/grpc-request');

/**
 * `httpInbound` for gRPC. The result calls `next` in the call's scope, with a refusal if there is one.
 *
 * Not a starting point for an adapter: use `@ctx/grpc`, unless your gRPC server is not built on
 * `@grpc/grpc-js`.
 *
 * @example enter({ metadata, getPath }, (refusal) => (refusal ? call.sendStatus(refusal) : next(metadata)));
 */
export function grpcInbound<Call extends { metadata: GrpcMetadata; getPath(): string }>(
  options: Pick<InboundOptions<Call>, 'trust' | 'derive' | 'required'> = {},
  abilities?: Abilities,
): (call: Call, next: (refusal?: GrpcRefusal) => void) => void {
  checkOptionNames(options, ['trust', 'derive', 'required'], 'a gRPC server');
  const inbound = httpInbound(options, abilities);
  return function enter(call, next) {
    const { metadata } = call;
    if (!(REQUEST in metadata)) {
      const value = { method: 'gRPC', url: call.getPath(), headers: new GrpcHeaders(metadata) };
      Object.defineProperty(metadata, REQUEST, { value });
    }
    const request = Reflect.get(metadata, REQUEST) as { headers: Headers };
    void inbound.handle(call, request, undefined, (error) => next(error && toRefusal(error)));
  };
}

function toRefusal(error: Error): GrpcRefusal {
  if (error instanceof RequestRejectedError) {
    const code = CODES[error.status] ?? (error.status < 500 ? INVALID_ARGUMENT : UNKNOWN);
    // gRPC cannot encode half a surrogate pair, which a round trip through bytes replaces.
    const details = Buffer.from(error.message).toString();
    return error.headers ? { code, details, headers: error.headers } : { code, details };
  }
  // The caller must not read it, and gRPC has no error handler that would log it.
  process.emitWarning(`The trust or derive function failed on a gRPC call: ${error.message}`, {
    detail: error.stack,
  });
  return { code: UNKNOWN, details: 'Unknown error' };
}
