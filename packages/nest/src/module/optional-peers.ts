import nodeModule from 'node:module';
import { NO_CLASS } from '../hooking/wrap-method.js';
import { hookHttpService } from '../http-service/http-service.js';
import { hookClients } from '../microservices/clients.js';
import { hookKafkaServer, hookOtherServers } from '../microservices/servers.js';

/** Gives the prototype of one of a package's classes. */
type Classes = (name: string) => object;

let hooked: Promise<unknown> | undefined;

/**
 * Hooks the classes of those Nest packages that are installed, once. No container lists a client
 * from `ClientProxyFactory`, a `new HttpService()`, or a server of Nest 10.
 */
export function hookOptionalPeers(): Promise<unknown> {
  return (hooked ??= Promise.all([
    // Hidden from bundlers, which would demand it. A bundled copy is found among the providers.
    load('@nestjs/axios', (name) => import(/* webpackIgnore: true */ name)).then((classes) =>
      hookHttpService(classes('HttpService')),
    ),
    // Nest imports this one too, so a bundle has it or is already told to do without.
    load('@nestjs/microservices', () => import('@nestjs/microservices')).then(hookMicroservices),
  ]));
}

function hookMicroservices(classes: Classes): void {
  hookClients(classes('ClientProxy'), classes('ClientKafka'));
  hookKafkaServer(classes('ServerKafka'));
  // The gRPC server adds its handlers without the base class.
  for (const name of ['Server', 'ServerGrpc']) {
    hookOtherServers(classes(name), classes('ServerKafka'));
  }
}

async function load(name: string, importIt: (name: string) => Promise<object>): Promise<Classes> {
  const peer = await importIt(name).catch(() => requireIfThere(name));
  return (exported) => {
    const type: unknown = exported in peer && Reflect.get(peer, exported);
    const isReal = typeof type === 'function' && !('_isMockFunction' in type);
    return (isReal && (type.prototype as object | undefined)) || NO_CLASS;
  };
}

/** For Jest, which has no import(). */
function requireIfThere(name: string): object {
  try {
    return Object(nodeModule.createRequire(import.meta.url)(name)) as object;
  } catch {
    // It is not installed, or this is a CommonJS bundle, which has no import.meta.
    return {};
  }
}
