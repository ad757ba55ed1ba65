import { InvalidMetadataError, MetadataContext, RequestRejectedError } from '@ctx/core';
import type { Filter } from '../routing/filters.js';
import type { AnyRequest } from '../http/request-view.js';
import { hasJsonType, readJson } from './json-body.js';
import { rulesSchema, type Rule } from './rule-schema.js';
import { compileRules } from './rules.js';
import { checked, positiveInteger, strictObject } from '../option-schema.js';

/** @example const options: DeriveFilterOptions = { maxBodyBytes: 65_536 }; */
export interface DeriveFilterOptions {
  /** A larger body gets status 413, where a rule reads it. Default: 1 MiB. */
  maxBodyBytes?: number | undefined;
}

/** What a `deriveFilter` does, in a form that needs no web `Request`. */
export interface RuleStep {
  readonly rules: readonly Rule[];
  /** Undefined if no rule reads the body. */
  readonly maxBodyBytes: number | undefined;
  merge(request: AnyRequest, json?: unknown): void;
}

// By the function, as an app may spread the filter into one of its own.
const steps = new WeakMap<object, RuleStep>();

export function stepOf({ request }: Filter): RuleStep | undefined {
  return request && steps.get(request);
}

/**
 * A filter that merges what its rules derive into the context, with `REPLACE`. Rules may read a JSON
 * body; the steps after it still get every byte.
 *
 * @example deriveFilter([{ field: 'tenant-id', from: 'body', name: 'account.id', required: true }]);
 */
export function deriveFilter(rules: readonly Rule[], options: DeriveFilterOptions = {}): Filter {
  const valid = checked(rulesSchema(), rules, 'The rules of deriveFilter()');
  const schema = strictObject({ maxBodyBytes: positiveInteger.default(2 ** 20) });
  const { maxBodyBytes } = checked(schema, options, 'The options of deriveFilter()');
  const derive = compileRules(valid);

  function merge(request: AnyRequest, json?: unknown): void {
    try {
      MetadataContext.mergeContext(derive(request, json), 'REPLACE');
    } catch (cause) {
      if (!(cause instanceof InvalidMetadataError)) throw cause;
      throw new RequestRejectedError(cause.message, 400, { cause });
    }
  }

  async function mergeWithBody(unread: Request): Promise<Request> {
    if (!unread.body || !hasJsonType(unread)) {
      merge(unread);
      return unread;
    }
    const { json, bytes } = await readJson(unread, unread.body, maxBodyBytes);
    merge(unread, json);
    return new Request(unread, { body: bytes });
  }

  const readsBody = valid.some((rule) => rule.from === 'body');
  const request = readsBody ? mergeWithBody : (sent: Request) => merge(sent);
  steps.set(request, { rules: valid, maxBodyBytes: readsBody ? maxBodyBytes : undefined, merge });
  return { request };
}
