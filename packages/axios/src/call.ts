import type { MetadataContext } from '@ctx/core';
import { settledHeaders, type OutboundCall, type revisableOutbound } from '@ctx/core/adapter';
import type { Axios, AxiosRequestTransformer, InternalAxiosRequestConfig } from 'axios';
import { debuglog } from 'node:util';
import { readHeader, replaceHeader, type Headers } from './headers.js';
import { redirectHooks } from './redirects.js';
import { withByteChunks } from './stream-body.js';
import { urlOf } from './url.js';

export type Decide = ReturnType<typeof revisableOutbound>;

/** `ctxUndo` takes a call's context off a config that is sent again. Older axios drops symbols. */
export type Config = InternalAxiosRequestConfig & { ctxUndo?: (config: Config) => void };

export const TRACED: boolean = debuglog('ctx').enabled;

const NOTHING: OutboundCall = { headers: {}, redirect: () => ({}) };

const copyOf = <T extends object>(object: T): T =>
  Object.assign(Object.create(Object.getPrototypeOf(object) as object) as T, object);

/** Keeps one call's config in step with its context, from before the interceptors to the wire. */
export class Call {
  #headers: Headers;
  #decision: OutboundCall | undefined;
  /** What the decision rests on: the URL if it was asked for, and each field as we left it. */
  #url: { text: string; withQuery: boolean } | undefined;
  #left: [name: string, value: unknown][] = [];
  #replaced: Record<string, Headers | undefined> = {};
  #unhook: ((config: Config) => void) | undefined;

  constructor(
    public config: Config,
    private readonly context: MetadataContext,
    private readonly decide: Decide,
    private readonly axios: Axios,
  ) {
    this.#headers = config.headers;
    config.ctxUndo = this.#undo;
    this.#decideNow(true);
  }

  /** Decides again if an interceptor has changed the URL or the fields. */
  revise(config: Config, final = false): Config {
    // Without a config axios raises its own error, and it turns `Headers` into its own type later.
    if (typeof config !== 'object' || config === null) return config;
    // What an interceptor brings along may be shared between calls, so we write to a copy.
    if (!final && (config.ctxUndo !== this.#undo || Object.isFrozen(config))) {
      config = Object.assign(copyOf(config), { ctxUndo: this.#undo });
    }
    this.config = config;
    const headers: object | undefined = config.headers;
    if (!headers || (Symbol.iterator in headers && !('toJSON' in headers))) return config;
    if (headers !== this.#headers) this.#headers = config.headers = copyOf(config.headers);
    if (this.#isStale() || (final && TRACED)) {
      this.#removeHeaders(config);
      this.#decideNow(!final);
    }
    return config;
  }

  /** Has the last transform settle the call, as nothing can change its URL after that. */
  arm(config: Config): Config {
    if (typeof config !== 'object' || config === null) return config;
    this.unhook(config);
    const own = config.transformRequest;
    const transforms = Array.isArray(own) ? [...own] : own ? [own] : [];
    const last = transforms.pop();
    const settle = (sent: Config, data: unknown) => this.#settle(sent, data);
    const transform: AxiosRequestTransformer = function (...args) {
      disarm(this);
      return settle(this, last ? last.apply(this, args) : args[0]);
    };
    const disarm = (this.#unhook = (sent: Config) => {
      if ((sent.transformRequest as unknown[] | undefined)?.at?.(-1) !== transform) return;
      sent.transformRequest = own;
    });
    transforms.push(transform);
    config.transformRequest = transforms;
    return config;
  }

  /** Gives `config` the app's own options back. The headers stay, as they were sent. */
  unhook(config: Config | undefined): void {
    if (config) this.#unhook?.(config);
  }

  #settle(config: Config, data: unknown): unknown {
    this.revise(config, true);
    const mark = settledHeaders();
    const call = this.#decision ?? (mark && NOTHING);
    if (!call) return data;
    const hooks = redirectHooks(config, call, () => urlOf(config, this.axios, false));
    const body = withByteChunks(data, call.headers);
    const own: Headers = body === data ? {} : { data };
    for (const name in hooks) own[name] = config[name as keyof Config];
    Object.assign(config, hooks);
    if (mark) Object.assign(config.headers, mark);
    this.#unhook = (sent) => {
      if (sent.beforeRedirect !== hooks.beforeRedirect) return;
      for (const name in own) {
        if (own[name] === undefined) Reflect.deleteProperty(sent, name);
        else Reflect.set(sent, name, own[name]);
      }
      for (const name in mark) delete sent.headers[name];
    };
    return body;
  }

  #decideNow(draft: boolean): void {
    const headers = this.#headers;
    const left: [string, unknown][] = (this.#left = []);
    this.#url = undefined;
    this.#decision = this.decide(
      this.context,
      (withQuery) => {
        const text = urlOf(this.config, this.axios, withQuery);
        this.#url ??= { text, withQuery };
        return text;
      },
      (name) => {
        const value = readHeader(headers, name);
        left.push([name, value]);
        return value;
      },
      draft,
    );
    const added = this.#decision?.headers ?? {};
    for (const name in added) this.#replaced[name] = replaceHeader(headers, name, added[name]);
    for (const field of left) field[1] = added[field[0]] ?? field[1];
  }

  #isStale(): boolean {
    const url = this.#url;
    if (url && url.text !== urlOf(this.config, this.axios, url.withQuery)) return true;
    return this.#left.some(([name, value]) => readHeader(this.#headers, name) !== value);
  }

  /** A header that someone has changed since is theirs. */
  #removeHeaders({ headers }: Config): void {
    for (const [name, value] of Object.entries(this.#decision?.headers ?? {})) {
      if (readHeader(headers, name) !== value) continue;
      replaceHeader(headers, name, undefined);
      Object.assign(headers, this.#replaced[name]);
    }
  }

  readonly #undo = (config: Config): void => {
    this.unhook(config);
    this.#removeHeaders(config);
    delete config.ctxUndo;
  };
}
