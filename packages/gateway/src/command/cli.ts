import { configure, MetadataContext } from '@ctx/core';
import { httpOutbound } from '@ctx/core/adapter';
import { readFile } from 'node:fs/promises';
import { parseArgs } from 'node:util';
import { readConfig, type Config } from './config-file.js';
import { deriveFilter } from '../rules/derive-filter.js';
import { UpstreamError } from '../upstream/upstream-error.js';
import { failureResponse } from '../http/failure-response.js';
import type { Handler } from '../routing/filters.js';
import { createGateway } from '../routing/create-gateway.js';
import type { Rule } from '../rules/rule-schema.js';
import { serve } from '../server/serve.js';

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
      from: host              # or path, query, cookie, header, body
      pattern: '*.localhost'
      required: true
  routes:
    - upstream: http://localhost:3000

/healthz answers 200. SIGTERM or Ctrl+C lets running requests finish; a second one exits at once.`;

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

async function load(file: string): Promise<Config> {
  const bytes = await readFile(file).catch((error: NodeJS.ErrnoException) =>
    exit(`${file} cannot be read (${error.code}). Give the path of a YAML file; --help shows one.`),
  );
  const result = readConfig(bytes);
  if (!result.mistakes) return result.config;
  return exit(result.mistakes.map(({ line, message }) => `${file}:${line}: ${message}`).join('\n'));
}

function logFailure(error: unknown, { method, url }: Request): void {
  if (failureResponse(error).status < 500) return;
  const { code, message } = Object((error as Error).cause) as NodeJS.ErrnoException;
  const reason =
    error instanceof UpstreamError && `${error.status} ${error.upstream}: ${message || code}`;
  // Without the query, which may hold secrets.
  console.error('%s %s', method, new URL(url).pathname, reason || error);
}

function gatewayOf({ trust, echo, maxBodyBytes, rules, routes }: Config): Handler {
  const filtersOf = (own: Rule[] | undefined) => own && [deriveFilter(own, { maxBodyBytes })];
  return createGateway({
    trust,
    echo,
    filters: filtersOf(rules),
    routes: routes.map(({ rules, ...route }) => ({ ...route, filters: filtersOf(rules) })),
    onError: logFailure,
  });
}

/** Each of these is valid, and leaves an upstream without the context that one would expect. */
function warn({ routes }: Config): void {
  const [field] = MetadataContext.metadataFields();
  if (field === undefined) {
    return console.error(
      'Warning: no fields are configured, so every header of a caller passes. Set fields.',
    );
  }
  const context = MetadataContext.current().merge({ [field]: 'x' }, 'REPLACE');
  for (const upstream of new Set(routes.map((route) => route.upstream))) {
    if (
      httpOutbound()(
        context,
        () => upstream,
        () => undefined,
      )?.headers[field]
    )
      continue;
    console.error(`Warning: ${upstream} is not among the destinations, so it gets no context.`);
  }
}

async function run(gateway: Handler, config: Config): Promise<void> {
  const {
    listen,
    health = '/healthz',
    trustedProxies,
    requestTimeoutMs,
    shutdownTimeoutMs,
  } = config;
  const options = { ...listen, health, trustedProxies, requestTimeoutMs, shutdownTimeoutMs };
  const server = await serve(gateway, options).catch((error: Error) =>
    exit(`${error.message}. Set listen to a free port on an address of this machine.`),
  );
  let stopping = false;
  function stop(): void {
    if (stopping) exit('Stopped without waiting for requests.');
    stopping = true;
    console.log('Stopping when the running requests have finished.');
    void server.close().then(() => process.exit(0));
  }
  process.on('SIGTERM', stop).on('SIGINT', stop);
  console.log(`Listening on ${server.url}`);
}

async function main(): Promise<void> {
  const { values, positionals } = readArguments();
  if (values.help) return console.log(HELP);
  const [file] = positionals;
  if (file === undefined || positionals.length > 1) exit(`Give one file.\n${USAGE}`, 2);
  const config = await load(file);
  configure({ fields: config.fields, destinations: config.destinations });
  const gateway = gatewayOf(config);
  warn(config);
  if (values.check) console.log(`${file} is valid.`);
  else await run(gateway, config);
}

main().catch((error: Error) => exit(error.message));
