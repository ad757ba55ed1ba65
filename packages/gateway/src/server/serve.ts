import { z } from 'zod';
import { checked, positiveInteger, strictObject } from '../option-schema.js';
import type { Handler } from '../routing/filters.js';
import { accessLogSchema, openAccessLog } from '../log/access-log.js';
import { forwardedHeaders, proxiesSchema } from './forwarded.js';
import { startListener, type Service } from './listener.js';

/** @example const options: ServeOptions = { host: '0.0.0.0', port: 8080, health: '/healthz' }; */
export interface ServeOptions {
  /** Default: `127.0.0.1`. */
  host?: string | undefined;
  /** Default: 8080. With 0, any free one. */
  port?: number | undefined;
  /** A path that answers 200 before any filter. Default: none. */
  health?: string | undefined;
  /** Addresses or subnets whose `X-Forwarded-*` headers are kept. Default: none. */
  trustedProxies?: readonly string[] | undefined;
  /** How long a caller may take to send a whole request. Default: 300,000. */
  requestTimeoutMs?: number | undefined;
  /** How long `close` waits for requests. Default: 10,000. */
  shutdownTimeoutMs?: number | undefined;
  /** Writes a JSON line for each request: to standard output, or to the file at this path. */
  accessLog?: boolean | string | undefined;
}

/** @example const server: GatewayServer = await serve(gateway); */
export interface GatewayServer {
  readonly port: number;
  /** The origin that it listens on. */
  readonly url: string;
  /** Stops listening, closes WebSockets, and lets requests finish until `shutdownTimeoutMs`. */
  close(): Promise<void>;
}

const optionsSchema = strictObject({
  host: z.string().min(1).default('127.0.0.1'),
  port: z.int().min(0).max(65_535).default(8080),
  health: z.string().startsWith('/').optional(),
  trustedProxies: proxiesSchema,
  requestTimeoutMs: positiveInteger.default(300_000),
  shutdownTimeoutMs: positiveInteger.default(10_000),
  accessLog: accessLogSchema,
});

/**
 * Serves a gateway over HTTP/1.1, with WebSocket upgrades and `X-Forwarded-*` headers.
 *
 * @example const server = await serve(createGateway({ routes }), { port: 8080 });
 */
export async function serve(gateway: Handler, options: ServeOptions = {}): Promise<GatewayServer> {
  const { port, url, close } = await startListener(await serviceOf(gateway, options));
  return { port, url, close };
}

/** @param before The service that this one replaces. */
export async function serviceOf(
  gateway: Handler,
  options: ServeOptions,
  before?: Service,
): Promise<Service> {
  const { trustedProxies, accessLog, ...settings } = checked(
    optionsSchema,
    options,
    'The options of serve()',
  );
  // A file is opened anew, for rotation. Two writers to standard output could mix their lines.
  const kept = accessLog === true && before?.log?.place === true ? before.log : undefined;
  const log = kept ?? (accessLog ? await openAccessLog(accessLog) : undefined);
  return { ...settings, gateway, setForwarded: forwardedHeaders(trustedProxies), log };
}
