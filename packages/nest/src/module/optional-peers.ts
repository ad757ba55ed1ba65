import { loadMicroservices, loadPeer } from '../hooking/peers.js';
import { hookHttpService } from '../http-service/http-service.js';
import { hookMicroservices } from '../microservices/hook-microservices.js';

let hooked: Promise<unknown> | undefined;

/**
 * Hooks the classes of those Nest packages that are installed, once. No container lists a client
 * from `ClientProxyFactory`, a `new HttpService()`, or a server of Nest 10.
 */
export function hookOptionalPeers(): Promise<unknown> {
  return (hooked ??= Promise.all([
    // A bundled copy is found among the providers.
    loadPeer('@nestjs/axios').then((classes) => hookHttpService(classes('HttpService'))),
    loadMicroservices().then(hookMicroservices),
  ]));
}
