import { configure, type Closeable } from '@ctx/core';
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { toldOf } from '../http/failure-response.js';
import { describeCause, loggedPath } from '../log/entry.js';
import { gatewayOf } from '../routing/create-gateway.js';
import type { Filter, Handler } from '../routing/filters.js';
import { filterOf } from '../rules/derive-filter.js';
import type { Rule } from '../rules/rule.js';
import type { ServeOptions } from '../server/serve.js';
import { Verifiers } from '../tokens/verifiers.js';
import { UpstreamError } from '../upstream/upstream-error.js';
import type { Config, ConfigFile } from './config.js';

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

/** Reads a file in another thread, which holds up no request and has none of the old file's fields. */
export async function readAside(file: string): Promise<ConfigFile> {
  const worker = new Worker(new URL('read-worker.js', import.meta.url), { workerData: file });
  return ((await once(worker, 'message')) as [ConfigFile])[0];
}

/** Makes a gateway of a file. It is synchronous, so that no request sees the settings that it tries out. */
export function load({ config, warnings }: ConfigFile): Loaded {
  const before = inForce?.config;
  setInForce(config);
  try {
    const gateway = gatewayFor(config);
    for (const warning of warnings) console.error(`Warning: ${warning}`);
    return { gateway, options: optionsOf(config), putInForce: () => setInForce(config) };
  } finally {
    setInForce(before);
  }
}

function optionsOf(config: Config): ServeOptions {
  const { listen, health = '/healthz', trustedProxies, accessLog } = config;
  const { requestTimeoutMs, shutdownTimeoutMs } = config;
  return { ...listen, health, trustedProxies, accessLog, requestTimeoutMs, shutdownTimeoutMs };
}

function logFailure(error: unknown, request: Request): void {
  const { status } = toldOf(error);
  if (status < 500) return;
  const where = error instanceof UpstreamError ? ` ${error.upstream}` : '';
  const reason = status === 500 ? error : `${status}${where}: ${describeCause(error)}`;
  console.error('%s %s', request.method, loggedPath(request), reason);
}

function gatewayFor(config: Config): Handler {
  const { trust, echo, destinations, maxBodyBytes, preflights, rules, routes } = config;
  const verifiers = new Verifiers();
  // Routes with the same rules share a filter, by which the router knows that they are alike.
  const made = new Map<Rule[], Filter[]>();
  function filtersOf(own: Rule[] | undefined): Filter[] | undefined {
    if (!own?.length) return undefined;
    if (!made.has(own)) {
      for (const { map } of own) Object.freeze(map);
      made.set(own, [filterOf(own, { maxBodyBytes, preflights }, verifiers)]);
    }
    return made.get(own);
  }
  return gatewayOf({
    trust,
    echo,
    destinations,
    filters: filtersOf(rules),
    routes: routes.map(({ rules, ...route }) => ({ ...route, filters: filtersOf(rules) })),
    onError: logFailure,
  });
}
