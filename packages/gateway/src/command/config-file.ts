import { configure, ConfigurationError } from '@ctx/core';
import { z } from 'zod';
import { accessLogSchema } from '../log/access-log.js';
import { proxiesSchema } from '../server/forwarded.js';
import { routeShape, upstreamSchema } from '../routing/routes.js';
import { jwtFields, ruleConflict, trustConflict } from '../rules/jwt-conflicts.js';
import { fieldMistake } from '../rules/rule-schema.js';
import type { Rule } from '../rules/rule.js';
import {
  describeMistake,
  positiveInteger,
  strictObject,
  validate,
  type Mistake,
} from '../option-schema.js';
import type { Config, ConfigFile } from './config.js';
import { sharedRulesSchema } from './shared-rules.js';
import { warningsOf } from './warnings.js';
import { readYaml, type LineMistake } from './yaml-file.js';

const BOOLEANS = [
  'trust',
  'required',
  'stripPrefix',
  'preserveHost',
  'rewriteLocation',
  'accessLog',
  'preflights',
];
const LISTS = ['fields', 'trust', 'echo', 'destinations', 'trustedProxies', 'methods'];
const LISTEN = /^(?:(?:([\w.-]+)|\[([\da-f:.]+)\]):)?(\d{1,5})$/i;

// For these, nothing is the strict choice. An empty `map` or `host` would let everything through.
const MAY_BE_EMPTY = ['rules', 'trust', 'echo', 'trustedProxies', 'accessLog'];

// What aliases share stays shared.
const typedBefore = new WeakMap<object, unknown>();

const weightOf = (text: unknown) =>
  typeof text === 'string' && /^\d+(\.\d+)?$/.test(text) ? Number(text) : text;

function typedEntries(value: object, convert: (one: unknown, key: string) => unknown): object {
  return Object.fromEntries(Object.entries(value).map(([key, one]) => [key, convert(one, key)]));
}

/** Gives text the type that its key calls for. */
function typed(value: unknown, key = ''): unknown {
  if (typeof value === 'object' && value !== null) {
    if (key === 'map') return value;
    if (key === 'weights' && !Array.isArray(value)) return typedEntries(value, weightOf);
    if (!typedBefore.has(value)) {
      const own = Array.isArray(value)
        ? value.map((one) => typed(one))
        : typedEntries(value, typed);
      typedBefore.set(value, own);
    }
    return typedBefore.get(value);
  }
  if (value === null && MAY_BE_EMPTY.includes(key)) return undefined;
  if (typeof value !== 'string') return value;
  if (BOOLEANS.includes(key) && /^(true|yes|on)$/i.test(value)) return true;
  if (BOOLEANS.includes(key) && /^(false|no|off)$/i.test(value)) return false;
  if (/(Ms|Bytes)$/.test(key) && /^\d+$/.test(value)) return Number(value);
  if (LISTS.includes(key)) return value.split(',').flatMap((entry) => entry.trim() || []);
  return value;
}

/** Has core judge each entry of one of its lists. */
function coreList(option: 'fields' | 'destinations') {
  const entry = z.string().superRefine((text, context) => {
    try {
      configure({ [option]: [text] }).close();
    } catch (error) {
      if (!(error instanceof ConfigurationError)) throw error;
      context.addIssue(error.message.replace(/^configure\(.*?\)/, 'The list'));
    }
  });
  return z.array(entry).optional();
}

function configSchema(): z.ZodType<Config> {
  const field = z.string().superRefine((name, context) => {
    const mistake = fieldMistake(name);
    if (mistake) context.addIssue({ code: 'custom', message: mistake });
  });
  const listen = z
    .string()
    .refine(
      (text) => Number(LISTEN.exec(text)?.[3]) <= 65_535,
      'Write a port, or an address and a port: 8080 or 0.0.0.0:8080.',
    )
    .transform((text) => {
      const [, name, ipv6, port] = LISTEN.exec(text) ?? [];
      return { host: name ?? ipv6, port: Number(port) };
    });
  const rules = sharedRulesSchema().optional();
  return strictObject({
    listen: listen.optional(),
    fields: coreList('fields'),
    trust: z
      .union([z.boolean(), z.array(field)], 'This must be true, false or a list of fields.')
      .optional(),
    echo: z.array(field).optional(),
    destinations: coreList('destinations'),
    trustedProxies: proxiesSchema,
    health: z
      .string()
      .regex(/^\/[!-~]*$/, 'Write a path, such as /healthz.')
      .optional(),
    requestTimeoutMs: positiveInteger.optional(),
    shutdownTimeoutMs: positiveInteger.optional(),
    accessLog: accessLogSchema,
    maxBodyBytes: positiveInteger.optional(),
    preflights: z.boolean().optional(),
    rules,
    routes: z.array(strictObject({ ...routeShape, upstream: upstreamSchema, rules })).min(1),
  });
}

/** A field from a token may come from nowhere else in the file. */
function jwtMistakes({ trust, rules = [], routes }: Config): Mistake[] {
  const paths = new Map<Rule[], PropertyKey[]>([[rules, ['rules']]]);
  routes.forEach(({ rules: own }, at) => {
    if (own && !paths.has(own)) paths.set(own, ['routes', at, 'rules']);
  });
  const verified = jwtFields(paths.keys());
  const found = [...paths].flatMap(([list, path]) =>
    list.map((rule, at) => ({
      path: [...path, at, 'from'],
      message: ruleConflict(rule, verified),
    })),
  );
  found.push({ path: ['trust'], message: trustConflict(trust, verified) });
  return found.flatMap(({ path, message }) => (message ? { path, message } : []));
}

function check(data: unknown): { value: Config; mistakes?: undefined } | { mistakes: Mistake[] } {
  if (typeof data !== 'object' || data === null || Array.isArray(data)) {
    const message =
      'The file needs keys, at least: routes: [{ upstream: "http://localhost:3000" }]';
    return { mistakes: [{ path: [], message }] };
  }
  // The fields come first, as the rest is checked against them.
  const head = validate(z.object({ fields: coreList('fields') }), data);
  if (head.mistakes) return head;
  const configured = configure(head.value);
  try {
    const result = validate(configSchema(), data);
    const mistakes = result.mistakes ?? jwtMistakes(result.value);
    return mistakes.length > 0 ? { mistakes } : result;
  } finally {
    configured.close();
  }
}

export function readConfig(
  bytes: Uint8Array,
): (ConfigFile & { mistakes?: undefined }) | { mistakes: LineMistake[] } {
  const file = readYaml(bytes);
  if (file.mistakes.length > 0) return { mistakes: file.mistakes };
  const result = check(typed(file.data));
  if (!result.mistakes) {
    const lines = { listen: file.lineOf(['listen']), accessLog: file.lineOf(['accessLog']) };
    return { config: result.value, warnings: warningsOf(result.value), lines };
  }
  const mistakes = result.mistakes.map((mistake) => ({
    line: file.lineOf(mistake.path),
    message: describeMistake(mistake),
  }));
  return { mistakes: mistakes.sort((one, other) => one.line - other.line) };
}
