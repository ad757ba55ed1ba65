import { InvalidMetadataError, MetadataContext, RequestRejectedError } from '@ctx/core';
import type { Filter } from '../routing/filters.js';
import { peekJson } from './json-body.js';
import { rulesSchema, type Rule } from './rule-schema.js';
import { compileRules } from './rules.js';
import { checked, positiveInteger, strictObject } from '../option-schema.js';

/** @example const options: DeriveFilterOptions = { maxBodyBytes: 65_536 }; */
export interface DeriveFilterOptions {
  /** A larger body gets status 413, where a rule reads it. Default: 1 MiB. */
  maxBodyBytes?: number | undefined;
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

  function merge(request: Request, json?: unknown): void {
    try {
      MetadataContext.mergeContext(derive(request, json), 'REPLACE');
    } catch (cause) {
      if (!(cause instanceof InvalidMetadataError)) throw cause;
      throw new RequestRejectedError(cause.message, 400, { cause });
    }
  }

  if (!valid.some((rule) => rule.from === 'body')) return { request: (request) => merge(request) };
  return {
    async request(unread) {
      const { json, request } = await peekJson(unread, maxBodyBytes);
      merge(request, json);
      return request;
    },
  };
}
