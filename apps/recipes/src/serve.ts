import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';

/** Serves `app` on a free loopback port while `use` runs. */
export async function serve(
  app: RequestListener,
  use: (url: string) => Promise<unknown>,
): Promise<void> {
  const server = createServer(app);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  try {
    await use(`http://127.0.0.1:${(server.address() as AddressInfo).port}`);
  } finally {
    await once(server.close(), 'close');
  }
}
