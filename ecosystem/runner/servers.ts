import {
  missingServer,
  startPostgres,
  startServer,
  type Launch,
  type Place,
} from '../../packages/testkit/src/fixtures/debian-server.js';
import { startRedisBroker } from '../../packages/testkit/src/fixtures/message-brokers.js';

const HOST = '127.0.0.1';

function memcached({ port }: Place): Launch {
  return { args: ['--listen', HOST, '--port', String(port), '--user', 'nobody'] };
}

/** Gives `use` the addresses of a PostgreSQL, a Redis and a memcached that run until it is done. */
export async function withServers<Result>(
  use: (addresses: Record<string, string>) => Promise<Result>,
): Promise<Result> {
  const missing =
    missingServer('postgres', 'postgresql') ??
    missingServer('redis-server') ??
    missingServer('memcached');
  if (missing) throw new Error(missing);

  const running: { stop(): Promise<void> }[] = [];
  async function addressOf(starting: Promise<{ port: number; stop(): Promise<void> }>) {
    const server = await starting;
    running.push(server);
    return `${HOST}:${server.port}`;
  }
  try {
    return await use({
      postgres: `postgres://ctx@${await addressOf(startPostgres())}/postgres`,
      redis: `redis://${await addressOf(startRedisBroker())}`,
      memcached: await addressOf(startServer('memcached', memcached)),
    });
  } finally {
    await Promise.all(running.map((server) => server.stop()));
  }
}
