import { execFileSync } from 'node:child_process';
import { chownSync } from 'node:fs';
import {
  findProgram,
  missingServer,
  startServer,
  type DebianServer,
  type Launch,
  type Place,
} from '../../packages/testkit/src/fixtures/debian-server.js';

const HOST = '127.0.0.1';

function postgres({ port, folder }: Place): Launch {
  // It refuses to run as root.
  const uid = process.getuid?.() === 0 ? Number(execFileSync('id', ['-u', 'nobody'])) : undefined;
  if (uid) chownSync(folder, uid, -1);
  const setUp = ['--pgdata=data', '--auth=trust', '--username=ctx', '--no-sync', '--no-locale'];
  execFileSync(findProgram('initdb') ?? 'initdb', setUp, { cwd: folder, uid });
  return {
    args: ['-D', 'data', '-h', HOST, '-p', String(port), '-k', '', '-F'],
    uid,
    ready: /ready to accept connections/,
  };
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

  const running: DebianServer[] = [];
  async function start(program: string, launch: (place: Place) => Launch): Promise<string> {
    const server = await startServer(program, launch);
    running.push(server);
    return `${HOST}:${server.port}`;
  }
  try {
    return await use({
      postgres: `postgres://ctx@${await start('postgres', postgres)}/postgres`,
      redis: `redis://${await start('redis-server', ({ port }) => ({
        args: ['--bind', HOST, '--port', String(port), '--save', ''],
      }))}`,
      memcached: await start('memcached', ({ port }) => ({
        args: ['--listen', HOST, '--port', String(port), '--user', 'nobody'],
      })),
    });
  } finally {
    await Promise.all(running.map((server) => server.stop()));
  }
}
