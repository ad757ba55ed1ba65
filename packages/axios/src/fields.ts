import type { MetadataContext } from '@ctx/core';
import type { OutboundCall, revisableOutbound } from '@ctx/core/adapter';
import type { Axios, InternalAxiosRequestConfig as Config } from 'axios';
import { hideFields, type Field } from './ended-headers.js';
import { readHeader, writeHeader, type Headers } from './headers.js';
import { urlOf } from './url.js';

/** The options of an instance. */
export interface Rules {
  decide: ReturnType<typeof revisableOutbound>;
  /** A draft is neither traced nor held to `required`. With neither, it can stand as final. */
  needsFinalDecision: boolean;
}

export const SENDS_NOTHING: OutboundCall = { headers: {}, redirect: () => ({}) };

export const copyOf = <T extends object>(object: T): T =>
  Object.assign(Object.create(Object.getPrototypeOf(object) as object) as T, object);

/** The context among one call's headers. Core decides on it, and again when the call has changed. */
export class CallFields {
  /** Undefined until the first `update`. */
  decision: OutboundCall | undefined;
  /** The headers that belong to this call alone, so that we may write to them. */
  #headers: Headers;
  // What the decision rests on. The URL is here only if core asked for it.
  #fields: Field[] = [];
  #url: { text: string; withQuery: boolean } | undefined;

  constructor(
    /** The latest, as a redirect may ask for the URL long after the decision. */
    private config: Config,
    private readonly context: MetadataContext,
    private readonly rules: Rules,
    private readonly axios: Axios,
  ) {
    this.#headers = config.headers;
  }

  /** Writes the fields to the headers, unless nothing that the last decision rests on has changed. */
  update(config: Config, stage: 'draft' | 'final'): void {
    this.config = config;
    const headers: object | undefined = config.headers;
    if (headers !== this.#headers) {
      // axios turns `Headers` and pairs into its own type before the transforms, so those can wait.
      if (!headers || (Symbol.iterator in headers && !('toJSON' in headers))) return;
      this.#headers = config.headers = copyOf(config.headers);
    }
    if (this.decision) {
      if (!this.#hasChanged() && !(stage === 'final' && this.rules.needsFinalDecision)) return;
      this.remove(this.#headers);
    }
    this.#decide(stage === 'draft');
  }

  /** Leaves these headers, or a copy of them, with what the call itself had set. */
  remove(headers: Headers): void {
    for (const { name, own } of this.#addedTo(headers)) writeHeader(headers, name, own);
  }

  /** As `remove` for every copy that is made later, but the fields can still be read by name. */
  hide(headers: Headers): void {
    hideFields(headers, this.#addedTo(headers));
  }

  #decide(isDraft: boolean): void {
    const headers = this.#headers;
    const keys = Object.keys(headers);
    this.#url = undefined;
    this.#fields = [];
    // Core calls these two for what it needs, so they also record what its decision rests on.
    const url = (withQuery: boolean) =>
      (this.#url ??= { text: this.#urlNow(withQuery), withQuery }).text;
    const ownHeader = (name: string) => {
      const own = readHeader(headers, name, keys);
      this.#fields.push({ name, own, decided: own });
      return own;
    };
    this.decision = this.rules.decide(this.context, url, ownHeader, isDraft) ?? SENDS_NOTHING;
    for (const field of this.#fields) {
      const value = this.decision.headers[field.name];
      if (typeof value !== 'string') continue;
      if (field.own !== undefined) writeHeader(headers, field.name, undefined);
      headers[field.name] = field.decided = value;
    }
  }

  #hasChanged(): boolean {
    if (this.#url && this.#url.text !== this.#urlNow(this.#url.withQuery)) return true;
    const keys = Object.keys(this.#headers);
    return this.#fields.some(
      ({ name, decided }) => readHeader(this.#headers, name, keys) !== decided,
    );
  }

  /** A header that the app has set since is the app's. */
  #addedTo(headers: Headers): Field[] {
    const keys = Object.keys(headers);
    return this.#fields.filter(
      ({ name, own, decided }) => decided !== own && readHeader(headers, name, keys) === decided,
    );
  }

  #urlNow(withQuery: boolean): string {
    return urlOf(this.config, withQuery ? this.axios : undefined);
  }
}
