import {
  checkOptionNames,
  httpInbound,
  httpOutbound,
  type HttpInbound,
  type InboundOptions,
  type MessageInboundOptions,
  type OutboundOptions,
} from '@ctx/core/adapter';
import type { ExecutionContext, FactoryProvider, ModuleMetadata } from '@nestjs/common';
import type { IncomingMessage } from 'node:http';
import {
  checkTransports,
  type GrpcOptions,
  type TransportName,
  type Transports,
} from '../microservices/transports.js';
import { requirementOf, type Requirement } from '../required/requirement.js';

/** What the requests of Express, Fastify and a WebSocket handshake have in common. */
export type AnyRequest = Pick<IncomingMessage, 'headers' | 'method' | 'url' | 'socket'>;

/**
 * `trust`, `derive` and `echo` are for HTTP requests and gateways, `destinations` for
 * `HttpService` and gRPC clients, and `existing` for every client.
 *
 * @example const options: MetadataContextOptions<Request> = { derive: (req) => ({ site: req.hostname }) };
 */
export interface MetadataContextOptions<Request = AnyRequest>
  extends Omit<InboundOptions<Request>, 'required'>, Omit<OutboundOptions, 'required'> {
  /** The fields of which a request or message must have exactly one value, after the guards. */
  required?: MessageInboundOptions<ExecutionContext>['required'];
  /** Runs instead of an event's handlers when the event fails `required`. */
  onRejected?: MessageInboundOptions<ExecutionContext>['onRejected'];
  /**
   * `trust`, `derive` and `echo` for the handshake of a WebSocket gateway. They override the main
   * options, and their functions get Node's own request.
   */
  gateways?: Omit<InboundOptions<IncomingMessage>, 'required'> | undefined;
  /** The microservice transports that carry the context, besides Kafka. Default: none. */
  transports?: readonly TransportName[] | undefined;
  /**
   * `trust` and `derive` for gRPC calls. A function among the main options is written for HTTP, so
   * it is never called for gRPC.
   */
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
  http: HttpInbound<unknown, true>;
  gateways: InboundOptions<IncomingMessage>;
  outbound: OutboundOptions;
  transports: Transports;
  requirement: Requirement | undefined;
}

const INBOUND = ['trust', 'derive', 'echo'];
const OTHERS = [
  'required',
  'onRejected',
  'destinations',
  'existing',
  'gateways',
  'transports',
  'grpc',
];

/** Checks every option at start-up, also those of a transport that the app does not use yet. */
export function checkOptions(options: MetadataContextOptions<unknown>): CheckedOptions {
  checkOptionNames(options, [...INBOUND, ...OTHERS], 'MetadataContextModule');
  const {
    destinations,
    existing,
    gateways: overrides = {},
    transports = [],
    grpc = {},
    required,
    onRejected,
    ...given
  } = options;
  const requirement = requirementOf({ required, onRejected });
  // The fields are judged after the guards. Before those, only the rules for `derive` change.
  const inbound = { ...given, required: requirement && (() => []) };
  checkOptionNames(overrides, INBOUND, 'gateways');
  const gateways = {
    trust: overrides.trust ?? inbound.trust,
    derive: overrides.derive ?? inbound.derive,
    echo: overrides.echo ?? inbound.echo,
    required: inbound.required,
  };
  const outbound = { destinations, existing };
  httpInbound(gateways);
  httpOutbound(outbound);
  return {
    http: httpInbound(inbound, { canWait: true }),
    gateways,
    outbound,
    transports: checkTransports(transports, grpc, inbound, outbound),
    requirement,
  };
}
