import { MetadataContext } from '@ctx/core';
import { notesOf } from '../http/notes.js';
import { headerOf, type AnyRequest } from '../http/request-view.js';
import type { Verifiers } from '../tokens/verifiers.js';
import { jwtField } from './jwt-field.js';
import { plainField } from './plain-field.js';
import type { Rule } from './rule.js';
import { Absence, type Outcome } from './values.js';

export type Values = Record<string, string | undefined>;

/** What differs between the gateway and a server adapter. */
export interface Setting {
  verifiers: Verifiers;
  /** True lets a CORS preflight through without a required field. A text ends its refusal. */
  preflights: true | string;
  /** Takes a field's values out of the current context. Without it, the request is refused. */
  clear?: (field: string) => void;
  /** Is told why a value was left out, if there is no access log to tell. */
  onDropped?: (field: string, cause: string) => void;
}

/** Some fields of one list of rules. */
export interface Stage {
  readonly readsBody: boolean;
  derive(request: AnyRequest, body?: unknown): Values | Promise<Values>;
}

function isPreflight(request: AnyRequest): boolean {
  const { method, hasBody, body } = request as {
    method?: string;
    hasBody?: boolean;
    body?: unknown;
  };
  const has = (name: string) => headerOf(request, name) !== undefined;
  if (method !== 'OPTIONS' || (hasBody ?? body instanceof ReadableStream)) return false;
  return has('origin') && has('access-control-request-method');
}

function valueOf(field: string, outcome: Outcome, request: AnyRequest, setting: Setting) {
  if (!(outcome instanceof Absence)) return outcome;
  const { fallback, isRequired, cause, refusal } = outcome.parts;
  const { preflights, clear, onDropped } = setting;
  if (isRequired && !isPreflight(request)) throw refusal('');
  if (isRequired && preflights !== true) throw refusal(` This is a CORS preflight. ${preflights}`);
  if (fallback === undefined && MetadataContext.current().firstValue(field) !== undefined) {
    if (!clear) throw refusal('');
    clear(field);
  }
  if (cause !== undefined) {
    const notes = notesOf(request);
    if (notes) (notes.dropped ??= []).push(`${cause} It was left out.`);
    else onDropped?.(field, cause);
  }
  return fallback;
}

/** For rules that have been checked. Tokens come first, so that no body is read for a stranger. */
export function compileRules(rules: readonly Rule[], setting: Setting): Stage[] {
  const byField = new Map<string, Rule[]>();
  for (const rule of rules) {
    const key = rule.field.toLowerCase();
    byField.set(key, [...(byField.get(key) ?? []), rule]);
  }
  const stages: Stage[] = [];
  const plain: { field: string; read: ReturnType<typeof plainField> }[] = [];
  for (const own of byField.values()) {
    const { field, from } = own[0] as Rule;
    if (from === 'jwt') stages.push(jwtStage(field, own, setting));
    else plain.push({ field, read: plainField(field, own) });
  }
  if (plain.length === 0) return stages;

  // A copy has each field as a key of its own already, even `__proto__`.
  const blank = Object.fromEntries(plain.map(({ field }) => [field, undefined]));
  function derive(request: AnyRequest, body: unknown): Values {
    const values: Values = { ...blank };
    for (const { field, read } of plain) {
      values[field] = valueOf(field, read(request, body), request, setting);
    }
    return values;
  }
  return [...stages, { readsBody: rules.some((rule) => rule.from === 'body'), derive }];
}

function jwtStage(field: string, rules: readonly Rule[], setting: Setting): Stage {
  const read = jwtField(field, rules, setting.verifiers);
  const valuesOf = (outcome: Outcome, request: AnyRequest): Values => ({
    [field]: valueOf(field, outcome, request, setting),
  });
  return {
    readsBody: false,
    derive(request) {
      const outcome = read(request);
      if (outcome instanceof Promise) return outcome.then((later) => valuesOf(later, request));
      return valuesOf(outcome, request);
    },
  };
}
