import {
  InvalidMetadataError,
  MetadataContext,
  RequestRejectedError,
  type MergeStrategy,
} from '@ctx/core';
import { z } from 'zod';
import { notesOf, withNotes } from '../http/notes.js';
import type { AnyRequest } from '../http/request-view.js';
import { checked, positiveInteger, strictObject } from '../option-schema.js';
import type { Filter } from '../routing/filters.js';
import { Verifiers } from '../tokens/verifiers.js';
import { hasJsonType, readJson } from './json-body.js';
import { rulesSchema } from './rule-schema.js';
import type { Rule } from './rule.js';
import { compileRules, type Values } from './rules.js';

/** @example const options: DeriveFilterOptions = { maxBodyBytes: 65_536 }; */
export interface DeriveFilterOptions {
  /** A larger body gets status 413, where a rule reads it. Default: 1 MiB. */
  maxBodyBytes?: number | undefined;
  /** Lets a CORS preflight with no body through, although it lacks a required field. Default: false. */
  preflights?: boolean | undefined;
}

/** One part of what a `deriveFilter` does, in a form that needs no web `Request`. */
export interface RuleStep {
  /** Undefined if no rule reads the body. */
  readonly maxBodyBytes: number | undefined;
  /** Gives a promise only if it has to wait. */
  merge(request: AnyRequest, json?: unknown): Promise<void> | undefined;
}

interface Compiled {
  readonly rules: readonly Rule[];
  steps(): readonly RuleStep[];
}

// By the function, as an app may spread the filter into one of its own.
const compiled = new WeakMap<object, Compiled>();

export function compiledOf({ request }: Filter): Compiled | undefined {
  return request && compiled.get(request);
}

/**
 * A filter that merges what its rules derive into the context, with `REPLACE`. Rules may read a JSON
 * body; the steps after it still get every byte.
 *
 * @example deriveFilter([{ field: 'tenant-id', from: 'body', name: 'account.id', required: true }]);
 */
export function deriveFilter(rules: readonly Rule[], options: DeriveFilterOptions = {}): Filter {
  const valid = checked(rulesSchema(), rules, 'The rules of deriveFilter()');
  const schema = strictObject({
    maxBodyBytes: positiveInteger.optional(),
    preflights: z.boolean().optional(),
  });
  const own = checked(schema, options, 'The options of deriveFilter()');
  const filter = filterOf(valid, own, new Verifiers());
  // Now, as the app may change its maps later.
  compiledOf(filter)?.steps();
  return filter;
}

/** For rules that have been checked. They are compiled at their first use, to keep a reload short. */
export function filterOf(
  rules: readonly Rule[],
  { maxBodyBytes = 2 ** 20, preflights }: DeriveFilterOptions,
  verifiers: Verifiers,
): Filter {
  let made: RuleStep[] | undefined;
  const steps = () =>
    (made ??= compileRules(rules, {
      verifiers,
      preflights: preflights || 'Set preflights: true on the gateway to forward it.',
      clear,
    }).map(({ readsBody, derive }) => ({
      maxBodyBytes: readsBody ? maxBodyBytes : undefined,
      merge(request, json) {
        const values = derive(request, json);
        return values instanceof Promise ? values.then(merge) : void merge(values);
      },
    })));

  async function mergeInTurn(request: Request): Promise<Request> {
    for (const step of steps()) {
      if (step.maxBodyBytes && request.body && hasJsonType(request)) {
        const { json, bytes } = await readJson(request, request.body, step.maxBodyBytes);
        await step.merge(request, json);
        request = withNotes(new Request(request, { body: bytes }), notesOf(request));
      } else await step.merge(request);
    }
    return request;
  }

  const mayWait = rules.some(({ from }) => from === 'body' || from === 'jwt');
  const request = mayWait ? mergeInTurn : (sent: Request) => steps()[0]?.merge(sent);
  compiled.set(request, { rules, steps });
  return { request };
}

function merge(values: Values): void {
  try {
    MetadataContext.mergeContext(values, 'REPLACE');
  } catch (cause) {
    if (!(cause instanceof InvalidMetadataError)) throw cause;
    throw new RequestRejectedError(cause.message, 400, { cause });
  }
}

// No public strategy can take a value away.
const OVERWRITE = Symbol.for('@ctx/core/overwrite') as unknown as MergeStrategy;

function clear(field: string): void {
  MetadataContext.mergeContext({ [field]: [] }, OVERWRITE);
}
