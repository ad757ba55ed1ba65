import { createRequire } from 'node:module';
import { hookHttpService } from '../http-service/http-service.js';
import { hookClients } from '../microservices/clients.js';
import { hookKafkaServer, hookOtherServers } from '../microservices/servers.js';

let hooked: Promise<unknown> | undefined;

/**
 * Hooks the classes of those Nest packages that are installed, once. No container lists a client
 * from `ClientProxyFactory`, a request-scoped or lazy `HttpService`, or a server of Nest 10.
 */
export function hookOptionalPeers(): Promise<unknown> {
  return (hooked ??= Promise.all([
    load('@nestjs/axios', () => import('@nestjs/axios')).then((peer) => {
      if (peer) hookHttpService(peer.HttpService.prototype);
    }),
    load('@nestjs/microservices', () => import('@nestjs/microservices')).then((peer) => {
      if (!peer) return;
      hookClients(peer.ClientProxy.prototype, peer.ClientKafka.prototype);
      hookKafkaServer(peer.ServerKafka.prototype);
      // The gRPC server adds its handlers without the base class.
      for (const { prototype } of [peer.Server, peer.ServerGrpc]) {
        hookOtherServers(prototype, peer.ServerKafka.prototype);
      }
    }),
  ]));
}

async function load<T>(name: string, importIt: () => Promise<T>): Promise<T | undefined> {
  try {
    return await importIt();
  } catch {
    // Either it is not installed, or this is Jest, which has no import().
    const loader = createRequire(import.meta.url);
    try {
      loader.resolve(name);
    } catch {
      return undefined;
    }
    return loader(name) as T;
  }
}
