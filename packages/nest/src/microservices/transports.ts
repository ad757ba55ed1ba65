import { ConfigurationError } from '@ctx/core';
import {
  checkOptionNames,
  tableOutbound,
  type InboundOptions,
  type OutboundOptions,
} from '@ctx/core/adapter';
import { metadataContext } from '@ctx/grpc';
import type { PeerCertificate } from 'node:tls';
import { inspect } from 'node:util';

/** Each transport that is opt-in, with the ending of its server's and its client's class. */
export const CLASS_ENDINGS = {
  grpc: 'Grpc',
  rmq: 'RMQ',
  nats: 'Nats',
  mqtt: 'Mqtt',
  redis: 'Redis',
  tcp: 'TCP',
} as const;

export type TransportName = 'grpc' | 'rmq' | 'nats' | 'mqtt' | 'redis' | 'tcp';

/** By shape, as an app without gRPC has no types of it. */
export interface GrpcCall {
  readonly metadata: { get(key: string): (string | Buffer)[] };
  getPath(): string;
  getPeer(): string;
  getHost(): string;
  getAuthContext(): { transportSecurityType?: string; sslPeerCertificate?: PeerCertificate };
}

export type GrpcOptions = Pick<InboundOptions<GrpcCall>, 'trust' | 'derive'>;

/** What one app has chosen for its transports. */
export interface Transports {
  carried: ReadonlySet<TransportName>;
  beginSend: ReturnType<typeof tableOutbound>;
  interceptor: unknown;
  /** The options for HTTP that gRPC goes without. */
  httpOnly: readonly ('trust' | 'derive')[];
}

export function checkTransports(
  transports: readonly TransportName[],
  grpc: GrpcOptions,
  http: InboundOptions<unknown>,
  { existing }: OutboundOptions,
): Transports {
  const names: unknown[] = Object.keys(CLASS_ENDINGS);
  if (!Array.isArray(transports) || transports.some((name) => !names.includes(name))) {
    throw new ConfigurationError(
      `The option transports must be a list of ${names.join(', ')}, not ${inspect(transports)}. ` +
        "Kafka needs no entry: transports: ['grpc', 'rmq'].",
    );
  }
  checkOptionNames(grpc, ['trust', 'derive'], 'grpc');
  const trust = grpc.trust ?? (typeof http.trust === 'function' ? false : http.trust);
  return {
    carried: new Set(transports as TransportName[]),
    beginSend: tableOutbound({ existing }),
    interceptor: metadataContext({ trust, derive: grpc.derive, required: http.required }),
    httpOnly: (['trust', 'derive'] as const).filter(
      (name) => typeof http[name] === 'function' && grpc[name] === undefined,
    ),
  };
}
