import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { pageServer } from './launcher/page-server.js';
import { runStory } from './launcher/run-story.js';
import { openShop } from './launcher/shop.js';
import { withFleet } from './processes/fleet.js';

const USAGE = `Usage: npm start -- [--serve] [--port <number>] [--out <folder>]

  --serve   Keep the services up, with a page to place and approve orders
  --port    The page's port on 127.0.0.1 (default: a free one)
  --out     Where each run gets a folder for its emails and database (default: .cache/demo)

KAFKA_BROKERS=host:port,… selects a real cluster instead of the local broker.`;

function readArguments() {
  try {
    const { values } = parseArgs({
      options: {
        serve: { type: 'boolean' },
        port: { type: 'string', default: '0' },
        out: {
          type: 'string',
          default: fileURLToPath(new URL('../../../.cache/demo', import.meta.url)),
        },
        help: { type: 'boolean', short: 'h' },
      },
    });
    if (/^\d+$/.test(values.port) && Number(values.port) < 65_536) return values;
    throw new Error('--port takes a number from 0 to 65535.');
  } catch (error) {
    console.error(`${(error as Error).message}\n\n${USAGE}`);
    process.exit(2);
  }
}

/** It listens before the services start, as the storefront sends its customers there. */
async function listenForPage(port: number) {
  const server = createServer().listen(port, '127.0.0.1');
  await once(server, 'listening').catch((error: Error) => {
    throw new Error(`The page cannot start (${error.message}). Choose another --port.`);
  });
  const starting: RequestListener = (_req, res) => res.writeHead(503).end('The demo is starting.');
  server.on('request', starting);
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/`;
  async function serve(page: RequestListener): Promise<number> {
    server.off('request', starting).on('request', page);
    console.log(`\nOpen ${url} (Ctrl-C stops it)`);
    await once(server, 'close');
    return 0;
  }
  return { url, serve };
}

const options = readArguments();
if (options.help) {
  console.log(USAGE);
  process.exit(0);
}

process.exit(
  await withFleet(async (fleet) => {
    const page = options.serve ? await listenForPage(Number(options.port)) : undefined;
    console.log('Starting Kafka and four services…');
    const shop = await openShop(fleet, resolve(options.out), page?.url);
    const pids = Object.entries(await shop.pids()).map(([name, pid]) => `${name} (pid ${pid})`);
    console.log(`Running: ${pids.join(', ')}.`);
    if (page) return page.serve(pageServer(shop));
    return (await runStory(shop)) ? 0 : 1;
  }),
);
