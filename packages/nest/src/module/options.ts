import {
  checkOptionNames,
  httpInbound,
  httpOutbound,
  type HttpInbound,
  type InboundOptions,
  type OutboundOptions,
} from '@ctx/core/adapter';
import type { FactoryProvider, ModuleMetadata } from '@nestjs/common';
import type { IncomingMessage } from 'node:http';
import {
  checkTransports,
  type GrpcOptions,
  type TransportName,
  type Transports,
} from '../microservices/transports.js';

/** What the requests of Express, Fastify and a WebSocket handshake have in common. */
export type AnyRequest = Pick<IncomingMessage, 'headers' | 'method' | 'url' | 'socket'>;

/**
 * `trust`, `derive` and `echo` are for HTTP requests and gateways, `destinations` for
 * `HttpService` and gRPC clients, and `existing` for every client.
 *
 * @example const options: MetadataContextOptions<Request> = { derive: (req) => ({ site: req.hostname }) };
 */
export interface MetadataContextOptions<Request = AnyRequest>
  extends InboundOptions<Request>, OutboundOptions {
  /** Overrides for a gateway's handshake, whose request is Node's and not the platform's. */
  gateways?: InboundOptions<IncomingMessage> | undefined;
  /** The microservice transports that carry the context, besides Kafka. Default: none. */
  transports?: readonly TransportName[] | undefined;
  /** `trust` and `derive` for gRPC calls, which a function written for HTTP never gets. */
  grpc?: GrpcOptions | undefined;
}

/**
 * Options that come from other providers.
 *
 * @example const options: MetadataContextAsyncOptions = { inject: [Peers], useFactory: (peers: Peers) => ({ destinations: peers.hosts }) };
 */
export interface MetadataContextAsyncOptions<Request = AnyRequest> {
  imports?: ModuleMetadata['imports'];
  inject?: FactoryProvider['inject'];
  useFactory(
    ...injected: never[]
  ): MetadataContextOptions<Request> | Promise<MetadataContextOptions<Request>>;
}

export interface CheckedOptions {
  http: HttpInbound<unknown>;
  gateways: InboundOptions<IncomingMessage>;
  outbound: OutboundOptions;
  transports: Transports;
}

const INBOUND = ['trust', 'derive', 'echo'];

/** Checks every option at start-up, also those of a transport that the app does not use yet. */
export function checkOptions(options: MetadataContextOptions<unknown>): CheckedOptions {
  checkOptionNames(
    options,
    [...INBOUND, 'destinations', 'existing', 'gateways', 'transports', 'grpc'],
    'MetadataContextModule',
  );
  const {
    destinations,
    existing,
    gateways: overrides = {},
    transports = [],
    grpc = {},
    ...inbound
  } = options;
  checkOptionNames(overrides, INBOUND, 'gateways');
  const gateways = {
    trust: overrides.trust ?? inbound.trust,
    derive: overrides.derive ?? inbound.derive,
    echo: overrides.echo ?? inbound.echo,
  };
  const outbound = { destinations, existing };
  httpInbound(gateways);
  httpOutbound(outbound);
  return {
    http: httpInbound(inbound),
    gateways,
    outbound,
    transports: checkTransports(transports, grpc, inbound, outbound),
  };
}
