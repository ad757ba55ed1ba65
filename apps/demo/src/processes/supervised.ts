// The child's side of a fleet. Without a launcher, a service is an ordinary process.
import { once } from 'node:events';
import { createServer, type RequestListener, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';

export function setting(name: string): string {
  const value = process.env[name];
  if (!value) throw new Error(`Set the environment variable ${name}.`);
  return value;
}

/** Resolves when the message has left this process. */
export function tellLauncher(message: object): Promise<void> {
  return new Promise((resolve) => {
    if (process.connected) process.send?.(message, () => resolve());
    else resolve();
  });
}

/** Listens on loopback, on `PORT` or a free port. */
export async function listen(app: RequestListener): Promise<Server> {
  // A caller's pooled socket must not be closed under it while the caller pauses.
  const server = createServer({ keepAliveTimeout: 0 }, app);
  await once(server.listen(Number(process.env.PORT ?? 0), '127.0.0.1'), 'listening');
  return server;
}

export interface Running {
  server?: Server;
  /** For a service that listens, but has no `server` to hand over. */
  port?: number;
  /** Called on SIGTERM, when the server has finished its requests. */
  close?(): unknown;
}

/** Runs a service that never outlives its launcher. */
export async function runService(start: () => Promise<Running>): Promise<void> {
  if (process.send) {
    if (!process.connected) process.exit(1);
    process.once('disconnect', () => process.exit(1));
    // Ctrl-C reaches the whole process group, but the launcher decides the order of stopping.
    process.on('SIGINT', () => {});
  }
  const { server, port, close } = await start();
  process.once('SIGTERM', async () => {
    if (server) await once(server.close(), 'close');
    await close?.();
    process.exit(0);
  });
  await tellLauncher({
    ready: { port: port ?? (server?.address() as AddressInfo | undefined)?.port },
  });
}
