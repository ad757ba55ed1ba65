import { logger } from '../hooking/logger.js';
import type { Classes } from '../hooking/wrap-method.js';
import type { TransportName, Transports } from './transports.js';

/** A server or a client. */
export interface Endpoint {
  options?: { protocolVersion?: number };
  natsClient?: { info?: { headers?: boolean } } | null;
}

const told = new WeakSet<object>();

/** Says one thing about a server or a client, once. */
function tell(endpoint: object, message: string): void {
  if (told.has(endpoint)) return;
  told.add(endpoint);
  logger().warn(`${endpoint.constructor.name} ${message}`);
}

/** Whether a listed transport has a place for headers here. If not, it says so. */
export function hasHeaders(name: TransportName, endpoint: Endpoint, classes: Classes): boolean {
  const gap = gapOf(name, endpoint, classes);
  if (gap) tell(endpoint, `does not carry the metadata context: ${gap}.`);
  return !gap;
}

function gapOf(name: TransportName, endpoint: Endpoint, classes: Classes): string | undefined {
  if (name === 'mqtt' && endpoint.options?.protocolVersion !== 5) {
    return 'MQTT 3 has no place for headers. Set protocolVersion: 5 on servers and clients';
  }
  const natsServer = name === 'nats' ? endpoint.natsClient?.info : undefined;
  if (natsServer && !natsServer.headers) {
    return 'its NATS server takes no headers. Use NATS 2.2 or later, without no_header_support';
  }
  if ((name === 'tcp' || name === 'redis') && !('createPacket' in classes('ClientProxy'))) {
    return (
      'its packets have no place for headers without ClientProxy.createPacket(), which came with ' +
      '@nestjs/microservices 12.0.4. Update Nest, or put the context into the payload and merge it in a guard'
    );
  }
  return undefined;
}

export function tellNotListed(server: object, name: TransportName | undefined): void {
  const option = name
    ? `Add transports: ['${name}'] to MetadataContextModule's options, or put`
    : 'Put';
  tell(
    server,
    'does not carry the metadata context: its handlers start with an empty one, unless the app ' +
      `opens a scope. ${option} the context into the payload and merge it in a guard.`,
  );
}

export function tellNoInterceptor(server: object): void {
  tell(
    server,
    'does not carry the metadata context: its gRPC server took no interceptor. Use @grpc/grpc-js ' +
      '1.10 or later, and pass channelOptions on in a createClient() of your own.',
  );
}

const INSTEAD = { trust: 'no field of a gRPC call is trusted', derive: 'nothing is derived' };

export function tellHttpOnly(server: object, { httpOnly }: Transports): void {
  const lines = httpOnly.map(
    (name) =>
      `does not call the ${name} function, which is for HTTP requests, so ${INSTEAD[name]}. ` +
      `Set grpc: { ${name} } in MetadataContextModule's options.`,
  );
  if (lines.length > 0) tell(server, lines.join(' It '));
}
