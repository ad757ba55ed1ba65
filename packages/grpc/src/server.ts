import { ConfigurationError } from '@ctx/core';
import { grpcInbound, holdScope, type InboundOptions } from '@ctx/core/adapter';
import type {
  Metadata,
  ServerInterceptingCall,
  ServerInterceptingCallInterface,
  ServerInterceptor,
} from '@grpc/grpc-js';
import type { PeerCertificate } from 'node:tls';
import { statusOf } from './refusal.js';

/**
 * What `trust`, `derive` and `required` get. `getHost` and `getAuthContext` need a grpc-js that has them.
 *
 * @example const derive = (call: IncomingCall) => ({ 'tenant-id': call.getHost().split('.')[0] });
 */
export interface IncomingCall {
  readonly metadata: Metadata;
  getPath(): string;
  getPeer(): string;
  getHost(): string;
  getAuthContext(): { transportSecurityType?: string; sslPeerCertificate?: PeerCertificate };
}

/**
 * A server interceptor that gives each call a scope with its context. Put it first.
 *
 * @example const server = new Server({ interceptors: [metadataContext()] });
 */
export function metadataContext(
  options?: Pick<InboundOptions<IncomingCall>, 'trust' | 'derive' | 'required'>,
): ServerInterceptor {
  if (options && 'requestDeserialize' in Object(options)) {
    throw new ConfigurationError(
      'The interceptor got a method in place of its options. Call it: [metadataContext()].',
    );
  }
  const enter = grpcInbound(options, { canWait: true });

  // It changes the call and adds no ServerInterceptingCall, which would send headers earlier.
  return function metadataContextInterceptor({ path }, call) {
    const { start, sendMessage } = call;
    let scope = holdScope('none');
    // What happens while `derive` is awaited, such as a cancellation, must not overtake the metadata.
    let waiting: (() => void)[] | undefined;
    function inTurn(event: () => void): void {
      if (waiting) waiting.push(event);
      else scope.apply(event, undefined, []);
    }
    const startInScope: typeof start = (listener) =>
      start.call(call, {
        onReceiveMetadata(metadata) {
          const held: typeof waiting = (waiting = []);
          enter(describe(call, path, metadata), (refusal) => {
            scope = holdScope();
            if (!refusal) listener.onReceiveMetadata(metadata);
            else call.sendStatus(statusOf(refusal, metadata));
            for (const event of held) event();
            waiting = undefined;
          });
        },
        onReceiveMessage: (message) => inTurn(() => listener.onReceiveMessage(message)),
        onReceiveHalfClose: () => inTurn(() => listener.onReceiveHalfClose()),
        onCancel: () => inTurn(() => listener.onCancel()),
      });
    const sendInScope: typeof sendMessage = (message, sent) =>
      sendMessage.call(call, message, () => scope.apply(sent, undefined, []));
    // Named first: V8 puts a function literal that is assigned straight to a property into old
    // space, where it would keep its whole call alive until a full collection.
    call.start = startInScope;
    call.sendMessage = sendInScope;
    return call as ServerInterceptingCall;
  };
}

function describe(
  call: ServerInterceptingCallInterface,
  path: string,
  metadata: Metadata,
): IncomingCall {
  return {
    metadata,
    getPath: () => path,
    getPeer: () => call.getPeer(),
    getHost: () => call.getHost(),
    getAuthContext: () => call.getAuthContext(),
  };
}
