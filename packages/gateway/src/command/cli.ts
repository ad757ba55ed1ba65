import { parseArgs } from 'node:util';
import { startListener } from '../server/listener.js';
import { serviceOf } from '../server/serve.js';
import { obstaclesTo } from './obstacles.js';
import { errorOf, readConfigFile } from './read-file.js';
import { load, readAside } from './running-config.js';

const USAGE = 'Usage: ctx-gateway [--check] gateway.yaml';
const HELP = `${USAGE}

A reverse proxy that derives the metadata context from each request.

  --check     Check the file and exit: with 0 if it is valid, else 1
  -h, --help  Show this text

A small gateway.yaml:

  listen: 8080                # on loopback; 0.0.0.0:8080 for every interface
  fields: [tenant-id]         # default: METADATA_FIELDS
  rules:
    - field: tenant-id
      from: host              # or path, query, cookie, header, body, jwt, split
      pattern: '*.localhost'
      required: true
  routes:
    - upstream: http://localhost:3000

accessLog: true writes a JSON line for each request, and !env NAME takes a value from the environment.
/healthz answers 200. SIGHUP reads the file again. SIGTERM or Ctrl+C lets running requests finish; a
second one, over a second later, exits at once.`;

// npm passes a signal on that the terminal has sent to the gateway too, so one Ctrl+C arrives twice.
const SAME_SIGNAL_MS = 1000;

function exit(message: string, code = 1): never {
  console.error(message);
  process.exit(code);
}

function readArguments() {
  const options = { check: { type: 'boolean' }, help: { type: 'boolean', short: 'h' } } as const;
  try {
    return parseArgs({ options, allowPositionals: true });
  } catch (error) {
    return exit(`${(error as Error).message.split('. ')[0]}.\n${USAGE}`, 2);
  }
}

async function run(file: string): Promise<void> {
  let stoppedAt: number | undefined;
  // Reloads run one at a time, and none before the start or during the stop.
  let started!: () => void;
  let work = new Promise<void>((resolve) => (started = resolve));
  process.on('SIGHUP', () => void (work = work.then(reload)));

  let loaded = load(readConfigFile(file));
  const first = await serviceOf(loaded.gateway, loaded.options);
  let service = first;
  loaded.putInForce();
  const listener = await startListener(first).catch((error: Error) =>
    exit(`${error.message}. Set listen to a free port on an address of this machine.`),
  );

  /** An access log on standard output has that to itself. */
  function say(message: string): void {
    console[loaded.options.accessLog === true ? 'error' : 'log'](message);
  }

  async function reload(): Promise<void> {
    if (stoppedAt !== undefined) return;
    try {
      const next = load(await readAside(file));
      service = await serviceOf(next.gateway, next.options, service);
      (loaded = next).putInForce();
      listener.replace(service);
      if (service.host !== first.host || service.port !== first.port) {
        console.error(
          `Warning: a change to listen takes a restart. Still listening on ${listener.url}`,
        );
      }
      say(`Reloaded ${file}`);
    } catch (error) {
      console.error(`${(error as Error).message}\nNot reloaded: the earlier settings stay.`);
    }
  }

  function stop(): void {
    if (stoppedAt !== undefined) {
      if (performance.now() - stoppedAt < SAME_SIGNAL_MS) return;
      exit('Stopped without waiting for requests.');
    }
    stoppedAt = performance.now();
    say('Stopping when the running requests have finished.');
    void work.then(listener.close).then(() => process.exit(0));
  }

  process.on('SIGTERM', stop).on('SIGINT', stop);
  // The gateway outlives its terminal, and a reader of its output that has gone.
  for (const output of [process.stdout, process.stderr]) output.on('error', () => {});
  say(`Listening on ${listener.url}`);
  started();
}

async function main(): Promise<void> {
  const { values, positionals } = readArguments();
  if (values.help) return console.log(HELP);
  const [file] = positionals;
  if (file === undefined || positionals.length > 1) exit(`Give one file.\n${USAGE}`, 2);
  if (!values.check) return run(file);
  const read = readConfigFile(file);
  await serviceOf(load(read).gateway, { trustedProxies: read.config.trustedProxies });
  const obstacles = await obstaclesTo(read);
  if (obstacles.length > 0) throw errorOf(file, obstacles);
  console.log(`${file} is valid.`);
}

main().catch((error: Error) => exit(error.message));
