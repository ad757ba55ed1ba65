import { ConfigurationError, RequestRejectedError, type MetadataInput } from '@ctx/core';
import { wireName } from '../http/hosts.js';
import type { AnyRequest } from '../http/request-view.js';
import { rulesSchema, type Rule } from './rule-schema.js';
import { checked } from '../option-schema.js';
import { describeSource, refuse, sourceOf, type Source } from './sources.js';

function compileRule(rule: Rule): Source {
  const given = rule.regex === undefined ? undefined : new RegExp(rule.regex);
  // With g or y, a regex would remember where it stopped in the request before.
  const regex = given && new RegExp(given, given.flags.replace(/[gy]/g, ''));
  // An editor may save "ü" as two code points, where a browser sends one.
  const keyOf = rule.from === 'host' ? wireName : (key: string) => key.normalize();
  const map = rule.map && new Map(Object.entries(rule.map).map(([key, to]) => [keyOf(key), to]));
  const isPartOfPath = rule.from === 'path' && (rule.pattern ?? regex) !== undefined;
  return sourceOf(rule, (value) => {
    if (regex && value !== undefined) {
      const match = regex.exec(value);
      value = match?.find((group, at) => group !== undefined && (at > 0 || match.length === 1));
    }
    // To the upstream's router, `acme%20` is another tenant than `acme`.
    if (isPartOfPath && value !== value?.trim())
      refuse(rule, 'which starts or ends with a space. Remove it');
    value = value?.trim() || undefined;
    return map && value !== undefined ? (map.get(value) ?? map.get(value.normalize())) : value;
  });
}

function compileField(field: string, rules: readonly Rule[]): Source {
  const sources = rules.map(compileRule);
  const fallback = rules.find((rule) => rule.default !== undefined)?.default;
  const required = fallback === undefined && rules.some((rule) => rule.required);
  const places = rules.map(describeSource).join(' or ');
  const missing = `The metadata field "${field}" is required. Send a known value in ${places}.`;
  return (request, body) => {
    for (const source of sources) {
      const value = source(request, body);
      if (value !== undefined) return value;
    }
    if (required) throw new RequestRejectedError(missing, 400);
    return fallback;
  };
}

/** For rules that have been checked. */
export function compileRules(
  rules: readonly Rule[],
): (request: AnyRequest, body?: unknown) => MetadataInput {
  const byField = new Map<string, Rule[]>();
  for (const rule of rules) {
    const key = rule.field.toLowerCase();
    byField.set(key, [...(byField.get(key) ?? []), rule]);
  }
  const fields = [...byField.values()].map((own) => {
    const { field } = own[0] as Rule;
    return { field, source: compileField(field, own) };
  });
  // A copy has each field as a key of its own already, even `__proto__`.
  const blank = Object.fromEntries(fields.map(({ field }) => [field, undefined]));
  return (request, body) => {
    const values: Record<string, string | undefined> = { ...blank };
    for (const { field, source } of fields) values[field] = source(request, body);
    return values;
  };
}

/**
 * Turns rules into the `derive` option of any server adapter. Give that adapter `trust: false` too,
 * or the caller's own header counts where no rule gives a value.
 *
 * @example
 * const derive = deriveFrom([{ field: 'tenant-id', from: 'host', pattern: '*.shop.example' }]);
 * app.use(metadataContext({ trust: false, derive }));
 */
export function deriveFrom(rules: readonly Rule[]): (request: AnyRequest) => MetadataInput {
  const valid = checked(rulesSchema(true), rules, 'The rules of deriveFrom()');
  if (valid.some((rule) => rule.from === 'body')) {
    throw new ConfigurationError(
      'deriveFrom() runs before the body is read. Give a rule from the body to createGateway(), ' +
        'or call MetadataContext.mergeContext() after your body parser.',
    );
  }
  const compiled = compileRules(valid);
  const derive = (request: AnyRequest) => compiled(request);
  madeFrom.set(derive, valid);
  return derive;
}

const madeFrom = new WeakMap<object, readonly Rule[]>();

/** The rules of a function that `deriveFrom` made. */
export function rulesOf(derive: object): readonly Rule[] | undefined {
  return madeFrom.get(derive);
}
