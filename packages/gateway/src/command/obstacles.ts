import { once } from 'node:events';
import { createServer } from 'node:net';
import { logFileObstacle } from '../log/access-log.js';
import type { ConfigFile } from './config.js';
import type { LineMistake } from './yaml-file.js';

/** A running gateway may hold the port, so the address is tried with another. */
async function addressObstacle(host: string): Promise<string | undefined> {
  const server = createServer().listen(0, host);
  try {
    await once(server, 'listening');
    return undefined;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    return `Nothing can listen on ${host} (${code}). Write an address of this machine, or 0.0.0.0.`;
  } finally {
    server.close();
  }
}

/** What on this machine would stop the start of a valid file. It leaves nothing behind. */
export async function obstaclesTo({ config, lines }: ConfigFile): Promise<LineMistake[]> {
  const { listen, accessLog } = config;
  const found = {
    listen: listen?.host && (await addressObstacle(listen.host)),
    accessLog: typeof accessLog === 'string' && logFileObstacle(accessLog),
  };
  return (['listen', 'accessLog'] as const).flatMap((key) =>
    found[key] ? { line: lines[key], message: `${key}: ${found[key]}` } : [],
  );
}
