import type { MetadataContext } from '@ctx/core';
import type { Axios, AxiosRequestTransformer } from 'axios';
import type { Config, Unhook } from './config.js';
import { CallFields, copyOf, SENDS_NOTHING, type Rules } from './fields.js';
import type { Headers } from './headers.js';
import { hasProcessHook, keepFromProcessHook } from './process-hook.js';
import { hookRedirects } from './redirects.js';
import { isStreamed, withByteChunks } from './stream-body.js';

/**
 * One call, from before its interceptors to its end. It puts hooks among a config's options and
 * fields among its headers, and takes them off in three ways:
 * - `unhook` removes the hooks, before an interceptor sees the config.
 * - `end` also hides the fields, when the call is over.
 * - `ctxUndo` also removes the fields, when the config is sent again before that.
 */
export class Call {
  readonly #fields: CallFields;
  /** In the order to run them: a later hook may wrap an earlier one. */
  #unhooks: Unhook[] = [];
  #wasIntercepted = false;

  constructor(
    /** The latest: an interceptor may give another. */
    public config: Config,
    context: MetadataContext,
    rules: Rules,
    axios: Axios,
  ) {
    this.#fields = new CallFields(config, context, rules, axios);
    config.ctxUndo = this.#undo;
  }

  /** Brings the fields up to date with what an interceptor gave. */
  update(given: Config): Config {
    // Without a config, axios raises its own error.
    if (typeof given !== 'object' || given === null) return given;
    this.#wasIntercepted = true;
    // A config that an interceptor brings along may be shared between calls, so we write to a copy.
    const isOurs = given.ctxUndo === this.#undo && !Object.isFrozen(given);
    this.config = isOurs ? given : Object.assign(copyOf(given), { ctxUndo: this.#undo });
    this.unhook(this.config);
    this.#fields.update(this.config, 'draft');
    return this.config;
  }

  /** The transforms are the last of the app's code that can change the URL, so we run them. */
  hookTransforms(config: Config): Config {
    // axios refuses a missing config or a cancelled call before any transform, and older versions
    // then skip the response steps too.
    if (Object(config) !== config || config.signal?.aborted || config.cancelToken?.reason) {
      this.end(config);
      return config;
    }
    this.unhook(config);
    const own = config.transformRequest;
    const run = (sent: Config, data: unknown) => this.#transform(sent, own, data);
    const hook: AxiosRequestTransformer = function (data) {
      return run(this, data);
    };
    config.transformRequest = hook;
    this.#unhooks = [
      (unsent) => {
        if (unsent.transformRequest === hook) unsent.transformRequest = own;
      },
    ];
    return config;
  }

  /** Gives a config the app's own options back, and leaves the fields on it. */
  unhook(config: Config): void {
    for (const unhook of this.#unhooks) unhook(config);
  }

  /** From here on, a copy of the config or of its headers takes nothing of this call along. */
  end(config: Config | undefined): void {
    if (config?.ctxUndo !== this.#undo) return;
    // What an interceptor has frozen keeps `ctxUndo` instead.
    if (!Object.isExtensible(config) || !Object.isExtensible(config.headers)) return;
    this.unhook(config);
    for (const headers of this.#headersOn(config)) this.#fields.hide(headers);
    delete config.ctxUndo;
  }

  readonly #undo = (config: Config): void => {
    this.unhook(config);
    for (const headers of this.#headersOn(config)) this.#fields.remove(headers);
    delete config.ctxUndo;
  };

  /** An interceptor may save the headers on the config to restore them later, as aws4-axios does. */
  #headersOn(config: Config): Headers[] {
    const { headers } = config;
    if (!this.#wasIntercepted) return [headers];
    return [headers, ...Object.values(config).filter((one) => one !== headers && isSaved(one))];
  }

  /** `config` is the one that the adapter will get. */
  #transform(config: Config, transforms: Config['transformRequest'], given: unknown): unknown {
    this.config = config;
    config.transformRequest = transforms;
    // With no interceptor to show them to, the fields come only now. That spares axios a pass over
    // them, which is about 3% of a call.
    if (!this.#fields.decision) this.#fields.update(config, 'draft');
    const data = runTransforms(config, given);
    this.#fields.update(config, 'final');
    return this.#hookAdapter(config, data);
  }

  /** Gives the body to send. */
  #hookAdapter(config: Config, data: unknown): unknown {
    const { decision = SENDS_NOTHING } = this.#fields;
    // The hook on the transforms is off again, so its undo is dropped even if we return early.
    this.#unhooks = [];
    if (decision === SENDS_NOTHING && !hasProcessHook() && !isStreamed(data)) return data;
    this.#unhooks = [hookRedirects(config, decision)];
    if (hasProcessHook()) this.#unhooks.unshift(keepFromProcessHook(config));
    const body = withByteChunks(data, decision.headers);
    if (body !== data) {
      this.#unhooks.push((sent) => {
        if (sent.data === body) sent.data = data;
      });
    }
    return body;
  }
}

/** Only an `AxiosHeaders`: a plain object with a field's name in it may be the body or the params. */
function isSaved(value: unknown): value is Headers {
  const tag = (value as { [Symbol.toStringTag]?: unknown } | null)?.[Symbol.toStringTag];
  return tag === 'AxiosHeaders' && Object.isExtensible(value);
}

/** As axios would, which has normalised the headers for the first one already. */
function runTransforms(config: Config, given: unknown): unknown {
  const { transformRequest, headers } = config;
  if (!transformRequest) return given;
  const transforms = Array.isArray(transformRequest) ? transformRequest : [transformRequest];
  return transforms.reduce((data, transform, at) => {
    const args = [data, at === 0 ? headers : headers.normalize(false), undefined];
    return Reflect.apply(transform, config, args);
  }, given);
}
