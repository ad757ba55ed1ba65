import type { Route } from '../routing/route.js';
import type { Rule } from '../rules/rule.js';
import type { ServeOptions } from '../server/serve.js';

/** A checked `gateway.yaml`. */
export interface Config extends Omit<ServeOptions, 'host' | 'port'> {
  listen?: { host: string | undefined; port: number } | undefined;
  fields?: string[] | undefined;
  trust?: boolean | string[] | undefined;
  echo?: string[] | undefined;
  destinations?: string[] | undefined;
  maxBodyBytes?: number | undefined;
  preflights?: boolean | undefined;
  rules?: Rule[] | undefined;
  routes: (Route & { upstream: string; rules?: Rule[] | undefined })[];
}

export interface ConfigFile {
  config: Config;
  /** What is valid, but hardly meant. */
  warnings: string[];
  /** Of the keys that only the machine can judge. */
  lines: { listen: number; accessLog: number };
}
