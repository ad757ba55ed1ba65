import type { Classes } from '../hooking/wrap-method.js';
import { hookClients } from './clients.js';
import { hookKafkaClient, hookKafkaServer } from './kafka.js';
import { hookSenders } from './senders.js';
import { hookServers } from './servers.js';

/** Hooks the servers and clients of `@nestjs/microservices`. */
export function hookMicroservices(classes: Classes): void {
  hookServers(classes);
  hookKafkaServer(classes('ServerKafka'));
  hookClients(classes);
  hookKafkaClient(classes('ClientKafka'));
  hookSenders(classes);
}
