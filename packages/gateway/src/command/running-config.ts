import { configure, MetadataContext, type Closeable } from '@ctx/core';
import { httpOutbound } from '@ctx/core/adapter';
import { readFileSync } from 'node:fs';
import { toldOf } from '../http/failure-response.js';
import { createGateway } from '../routing/create-gateway.js';
import type { Filter, Handler } from '../routing/filters.js';
import { deriveFilter } from '../rules/derive-filter.js';
import type { Rule } from '../rules/rule-schema.js';
import { describeCause, loggedPath } from '../log/entry.js';
import type { ServeOptions } from '../server/serve.js';
import { UpstreamError } from '../upstream/upstream-error.js';
import { readConfig, type Config } from './config-file.js';

export interface Loaded {
  gateway: Handler;
  options: ServeOptions;
  /** Makes the file's fields and destinations those of the process. */
  putInForce(): void;
}

let inForce: { config: Config; layer: Closeable } | undefined;

function setInForce(config: Config | undefined): void {
  inForce?.layer.close();
  const { fields, destinations } = config ?? {};
  inForce = config && { config, layer: configure({ fields, destinations }) };
}

/**
 * Makes a gateway of a file, or throws all its mistakes. It is synchronous, so that no request sees
 * the settings that it tries out.
 */
export function load(file: string): Loaded {
  const bytes = read(file);
  const before = inForce?.config;
  // The new file must not be judged by the fields of the old one.
  setInForce(undefined);
  try {
    const result = readConfig(bytes);
    if (result.mistakes) {
      const lines = result.mistakes.map(({ line, message }) => `${file}:${line}: ${message}`);
      throw new Error(lines.join('\n'));
    }
    const { config } = result;
    setInForce(config);
    const gateway = gatewayOf(config);
    warn(config);
    return { gateway, options: optionsOf(config), putInForce: () => setInForce(config) };
  } finally {
    setInForce(before);
  }
}

function read(file: string): Buffer {
  try {
    return readFileSync(file);
  } catch (cause) {
    const { code } = cause as NodeJS.ErrnoException;
    const message = `${file} cannot be read (${code}). Give the path of a YAML file; --help shows one.`;
    throw new Error(message, { cause });
  }
}

function optionsOf(config: Config): ServeOptions {
  const { listen, health = '/healthz', trustedProxies, accessLog } = config;
  const { requestTimeoutMs, shutdownTimeoutMs } = config;
  return { ...listen, health, trustedProxies, accessLog, requestTimeoutMs, shutdownTimeoutMs };
}

function logFailure(error: unknown, request: Request): void {
  if (toldOf(error).status < 500) return;
  const reason =
    error instanceof UpstreamError && `${error.status} ${error.upstream}: ${describeCause(error)}`;
  console.error('%s %s', request.method, loggedPath(request), reason || error);
}

function gatewayOf({ trust, echo, destinations, maxBodyBytes, rules, routes }: Config): Handler {
  // Routes with the same rules share a filter, by which the router knows that they are alike.
  const made = new Map<string, Filter[]>();
  function filtersOf(own: Rule[] = []): Filter[] | undefined {
    const key = JSON.stringify(own);
    if (own.length > 0 && !made.has(key)) made.set(key, [deriveFilter(own, { maxBodyBytes })]);
    return made.get(key);
  }
  return createGateway({
    trust,
    echo,
    destinations,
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
