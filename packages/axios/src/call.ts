import type { MetadataContext } from '@ctx/core';
import { settledHeaders, type OutboundCall, type revisableOutbound } from '@ctx/core/adapter';
import type { Axios, AxiosRequestTransformer, InternalAxiosRequestConfig } from 'axios';
import { debuglog } from 'node:util';
import { hideHeader, readHeader, writeHeader, type Headers } from './headers.js';
import { hookRedirects } from './redirects.js';
import { isStreamed, withByteChunks } from './stream-body.js';
import { urlOf } from './url.js';

export interface Setup {
  decide: ReturnType<typeof revisableOutbound>;
  /** Whether the option `required` is set. */
  requires: boolean;
}

/** `ctxUndo` takes a call's context off a config that is sent again. Older axios drops symbols. */
export type Config = InternalAxiosRequestConfig & { ctxUndo?: (config: Config) => void };

export const TRACED: boolean = debuglog('ctx').enabled;

const NOTHING: OutboundCall = { headers: {}, redirect: () => ({}) };

const copyOf = <T extends object>(object: T): T =>
  Object.assign(Object.create(Object.getPrototypeOf(object) as object) as T, object);

/** Keeps one call's config in step with its context, from before the interceptors to the wire. */
export class Call {
  /** Gives a config the app's own options back, and leaves the fields on it. */
  unhook: ((config: Config) => void) | undefined;
  #headers: Headers;
  #decision = NOTHING;
  /** What the decision rests on: the URL, if it mattered, and what the call itself set. */
  #url: { text: string; forQuery: Axios | undefined } | undefined;
  #fields: { name: string; own: unknown; left: unknown }[] = [];

  constructor(
    public config: Config,
    private readonly context: MetadataContext,
    private readonly setup: Setup,
    private readonly axios: Axios,
  ) {
    this.#headers = config.headers;
    config.ctxUndo = this.#undo;
    this.#addHeaders(true);
  }

  /** Decides again if an interceptor has changed the URL or the fields. */
  revise(config: Config, final = false): Config {
    // Without a config, axios raises its own error.
    if (typeof config !== 'object' || config === null) return config;
    // What an interceptor brings along may be shared between calls, so we write to a copy.
    if (!final && (config.ctxUndo !== this.#undo || Object.isFrozen(config))) {
      config = Object.assign(copyOf(config), { ctxUndo: this.#undo });
    }
    this.config = config;
    const headers: object | undefined = config.headers;
    if (headers !== this.#headers) {
      // axios turns `Headers` and pairs into its own type before the transforms.
      if (!headers || (Symbol.iterator in headers && !('toJSON' in headers))) return config;
      this.#headers = config.headers = copyOf(config.headers);
    }
    if (this.#isStale() || (final && (TRACED || this.setup.requires))) {
      this.#removeHeaders(config);
      this.#addHeaders(!final);
    }
    return config;
  }

  /** Has the last transform settle the call, as nothing can change its URL after that. */
  arm(config: Config): Config {
    // axios will refuse these before any transform; older versions skip the response list too.
    if (Object(config) !== config || config.signal?.aborted || config.cancelToken?.reason) {
      this.end(config);
      return config;
    }
    this.unhook?.(config);
    const own = config.transformRequest;
    const transforms = Array.isArray(own) ? own.slice() : own ? [own] : [];
    const last = transforms.pop();
    const settle = (sent: Config, data: unknown) => this.#settle(sent, data);
    const transform: AxiosRequestTransformer = function (...args) {
      this.transformRequest = own;
      return settle(this, last ? last.apply(this, args) : args[0]);
    };
    // Named first: V8 puts a literal that is assigned straight to a property, and all it holds, into
    // old space.
    function unhook(unsent: Config): void {
      if ([unsent.transformRequest].flat().includes(transform)) unsent.transformRequest = own;
    }
    this.unhook = unhook;
    transforms.push(transform);
    config.transformRequest = transforms;
    return config;
  }

  /** From here on, a copy of the config or of its headers takes nothing of this call along. */
  end(config: Config | undefined): void {
    if (config?.ctxUndo !== this.#undo) return;
    // What an interceptor has frozen keeps `ctxUndo` instead.
    if (Object.isExtensible(config) && Object.isExtensible(config.headers))
      this.#undo(config, hideHeader);
  }

  #settle(config: Config, data: unknown): unknown {
    this.revise(config, true);
    this.unhook = undefined;
    const mark = settledHeaders();
    if (this.#decision === NOTHING && !mark && !isStreamed(data)) return data;
    if (mark) Object.assign(config.headers, mark);
    const body = withByteChunks(data, this.#decision.headers);
    const unhookRedirects = hookRedirects(config, this.#decision);
    function unhook(sent: Config): void {
      unhookRedirects(sent);
      if (body !== data && sent.data === body) sent.data = data;
      for (const name in mark) delete sent.headers[name];
    }
    this.unhook = unhook;
    return body;
  }

  #addHeaders(draft: boolean): void {
    const headers = this.#headers;
    const keys = Object.keys(headers);
    this.#url = undefined;
    this.#fields = [];
    const url = (withQuery: boolean) => {
      const forQuery = withQuery ? this.axios : undefined;
      return (this.#url ??= { text: urlOf(this.config, forQuery), forQuery }).text;
    };
    const ownHeader = (name: string) => {
      const own = readHeader(headers, name, keys);
      this.#fields.push({ name, own, left: own });
      return own;
    };
    this.#decision = this.setup.decide(this.context, url, ownHeader, draft) ?? NOTHING;
    for (const field of this.#fields) {
      const added = this.#decision.headers[field.name];
      if (typeof added !== 'string') continue;
      if (field.own !== undefined) writeHeader(headers, field.name, undefined);
      headers[field.name] = field.left = added;
    }
  }

  #isStale(): boolean {
    if (this.#url && this.#url.text !== urlOf(this.config, this.#url.forQuery)) return true;
    const keys = Object.keys(this.#headers);
    return this.#fields.some(({ name, left }) => readHeader(this.#headers, name, keys) !== left);
  }

  /** A header that someone has changed since is theirs. */
  #removeHeaders({ headers }: Config, write: typeof hideHeader = writeHeader): void {
    const keys = Object.keys(headers);
    for (const { name, own, left } of this.#fields) {
      if (left !== own && readHeader(headers, name, keys) === left) write(headers, name, own, left);
    }
  }

  readonly #undo = (config: Config, write?: typeof hideHeader): void => {
    this.unhook?.(config);
    this.#removeHeaders(config, write);
    delete config.ctxUndo;
  };
}
