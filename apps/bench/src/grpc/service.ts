import type { Client, MethodDefinition } from '@grpc/grpc-js';
import type * as Grpc from '@grpc/grpc-js';

const serialize = (text: string) => Buffer.from(text);
const deserialize = (bytes: Buffer) => bytes.toString();

const get: MethodDefinition<string, string> = {
  path: '/bench.Orders/Get',
  requestStream: false,
  responseStream: false,
  requestSerialize: serialize,
  requestDeserialize: deserialize,
  responseSerialize: serialize,
  responseDeserialize: deserialize,
};

export interface Orders extends Client {
  get(request: string, metadata: Grpc.Metadata, done: Grpc.requestCallback<string>): void;
}

/** Handed in, as OpenTelemetry must patch it as it is loaded. */
type Module = Omit<typeof Grpc, 'default'>;

export function connect(grpc: Module, port: number): Orders {
  const Orders = grpc.makeGenericClientConstructor({ get }, 'Orders');
  const options = { 'grpc.enable_http_proxy': 0 };
  return new Orders(`127.0.0.1:${port}`, grpc.credentials.createInsecure(), options) as never;
}

/** Gives the port. */
export function listen(
  grpc: Module,
  server: Grpc.Server,
  handler: Grpc.handleUnaryCall<string, string>,
): Promise<number> {
  server.addService({ get }, { get: handler });
  return new Promise((resolve, reject) =>
    server.bindAsync('127.0.0.1:0', grpc.ServerCredentials.createInsecure(), (error, port) =>
      error ? reject(error) : resolve(port),
    ),
  );
}
