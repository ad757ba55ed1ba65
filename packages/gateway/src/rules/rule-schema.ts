import { MetadataContext } from '@ctx/core';
import { z } from 'zod';
import { strictObject } from '../option-schema.js';
import { jwtFields, ruleConflict } from './jwt-conflicts.js';
import { secondsOf } from './memory.js';
import type { Rule } from './rule.js';

const SOURCES = ['host', 'path', 'query', 'cookie', 'header', 'body', 'jwt', 'split'] as const;
const NAME_EXAMPLES = {
  query: 'tenant',
  cookie: 'ab',
  header: 'user-agent',
  body: 'account.id',
  jwt: 'org.id',
};
const PATTERNS = {
  host: { form: /^([\p{L}\p{N}_-]+\.)*\*(\.[\p{L}\p{N}_-]+)*$/u, example: '*.shop.example' },
  path: { form: /^(\/[^/*?#]+)*\/\*(\/[^/*?#]+)*\/?$/, example: '/tenants/*' },
};
const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;

type Report = (path: string[], message: string) => void;

function checkSource({ from, name, pattern, regex }: Rule, report: Report): void {
  if (from === 'host' || from === 'path') {
    const { form, example } = PATTERNS[from];
    if (name !== undefined) report(['name'], `A ${from} has no name. Use pattern: "${example}".`);
    if (pattern !== undefined && !form.test(pattern)) {
      report(['pattern'], `Put exactly one * where the value is, as in "${example}".`);
    }
  } else if (from !== 'split') {
    if (!name) report([], `A rule from the ${from} needs a name. Add name: ${NAME_EXAMPLES[from]}`);
    else if (from === 'header' && !TOKEN.test(name)) {
      report(['name'], 'This is not a header name. Write one such as user-agent.');
    }
    if (pattern !== undefined)
      report(['pattern'], 'Only a host or path rule can have a pattern. Use regex.');
  }
  try {
    new RegExp(regex ?? '');
  } catch (error) {
    report(['regex'], `${(error as Error).message}. Put \\ before a character that is literal.`);
  }
}

const JWT_EXAMPLES = {
  jwks: 'https://login.example.com/jwks.json',
  issuer: 'https://login.example.com',
  audience: 'shop',
};

function checkJwt(rule: Rule, report: Report): void {
  if (rule.from !== 'jwt') {
    for (const key of ['jwks', 'issuer', 'audience', 'cookie'] as const) {
      if (rule[key] !== undefined) report([key], 'Only a rule from: jwt has this. Remove it.');
    }
    return;
  }
  for (const [key, example] of Object.entries(JWT_EXAMPLES)) {
    if (!rule[key as keyof typeof JWT_EXAMPLES]?.trim()) {
      report([key], `A jwt rule needs this. Add ${key}: ${example}`);
    }
  }
  const url = URL.parse(rule.jwks?.trim() || JWT_EXAMPLES.jwks);
  if (!url || !/^https?:$/.test(url.protocol) || url.username + url.password !== '') {
    report(['jwks'], `Write a URL such as ${JWT_EXAMPLES.jwks}, without a password.`);
  }
  if (rule.cookie !== undefined && !TOKEN.test(rule.cookie)) {
    report(['cookie'], 'This is not the name of a cookie. Write one such as session.');
  }
  if (rule.remember !== undefined) {
    report(
      ['remember'],
      "A caller can forge a cookie, so a token's value cannot be remembered. Remove this.",
    );
  }
}

function checkSplit(rule: Rule, report: Report): void {
  if (rule.from !== 'split') {
    if (rule.weights) report(['weights'], 'Only a rule from: split has these. Remove them.');
    return;
  }
  for (const key of ['name', 'pattern', 'regex', 'map'] as const) {
    if (rule[key] !== undefined) report([key], 'A split reads nothing. Remove this.');
  }
  if (rule.remember === undefined) {
    report([], 'A split would pick anew for each request. Add remember: 30d');
  }
  const weights = Object.entries(rule.weights ?? {});
  const wrong = weights.filter(([, weight]) => !(Number.isFinite(weight) && weight >= 0));
  for (const [value] of wrong) {
    report(['weights', value], 'Write a number from 0 up, such as 90 or 0.5, without a unit.');
  }
  if (wrong.length === 0 && !weights.some(([, weight]) => weight > 0)) {
    report(['weights'], 'A split needs a weight above 0. Write weights: { plain: 90, neon: 10 }');
  }
}

// Browsers cut a cookie's life to this.
const LONGEST_MEMORY = secondsOf('400d');

function checkRemember({ remember }: Rule, report: Report): void {
  const seconds = secondsOf(remember ?? '1s');
  if (seconds >= 1 && seconds <= LONGEST_MEMORY) return;
  report(['remember'], 'Write a whole number and s, m, h or d, such as 30d. The most is 400d.');
}

/** @param seen The maps that have been checked, which many rules may share. */
function checkValues(rule: Rule, report: Report, seen: Set<object>): void {
  const check = (path: string[], value: unknown) => {
    if (typeof value !== 'string' || value.trim() === '') {
      return report(path, 'This needs a value as text, such as "acme".');
    }
    try {
      MetadataContext.run({ [rule.field]: value }, () => {});
    } catch (error) {
      report(path, (error as Error).message);
    }
  };
  if (rule.map && !seen.has(rule.map)) {
    seen.add(rule.map);
    for (const [key, value] of Object.entries(rule.map)) check(['map', key], value);
  }
  for (const value of Object.keys(rule.weights ?? {})) check(['weights', value], value);
  if (rule.default === undefined) return;
  check(['default'], rule.default);
  if (rule.required) report(['required'], 'A field with a default is never missing. Remove one.');
}

/** What is wrong only beside another rule of the same field. */
function checkList(rules: readonly Rule[], context: z.RefinementCtx): void {
  const verified = jwtFields([rules]);
  const [splits, durations] = [new Set<string>(), new Map<string, number>()];
  rules.forEach((rule, at) => {
    const report = (key: string, message: string) =>
      context.addIssue({ code: 'custom', path: [at, key], message });
    const field = rule.field.toLowerCase();
    const conflict = ruleConflict(rule, verified);
    if (conflict) report('from', conflict);
    if (rule.from === 'split' && splits.has(field)) {
      report('from', 'This field has a split already. Remove one of the two.');
    }
    if (rule.from === 'split') splits.add(field);
    const seconds = secondsOf(rule.remember ?? '');
    if (!seconds) return;
    if ((durations.get(field) ?? seconds) === seconds) durations.set(field, seconds);
    else report('remember', 'A field has one cookie. Give its rules the same duration.');
  });
}

/** For a field that is not configured, the caller's header would not be removed, nor the derived value sent. */
export function fieldMistake(field: string, allowNoFields = false): string | undefined {
  const fields = [...MetadataContext.metadataFields()];
  if (fields.length === 0 && allowNoFields) return undefined;
  if (fields.some((name) => name.toLowerCase() === field.toLowerCase())) return undefined;
  return (
    `${JSON.stringify(field)} is not among the configured fields (${fields.join(', ') || 'none'}). ` +
    'Correct it, or add it to fields or METADATA_FIELDS.'
  );
}

// z.record would drop the key `__proto__`.
function pairs<Value>(message: string) {
  const isPlain = (given: unknown) => Object.prototype.toString.call(given) === '[object Object]';
  return z.custom<Record<string, Value>>(isPlain, message).optional();
}

export function rulesSchema(allowNoFields = false): z.ZodType<Rule[]> {
  const rule = strictObject({
    field: z.string().min(1),
    from: z.enum(SOURCES),
    name: z.string().optional(),
    pattern: z.string().optional(),
    regex: z.union([z.string(), z.instanceof(RegExp)], 'This must be text.').optional(),
    map: pairs<string>(
      'This must be pairs of what is found and what it becomes, such as { www: "main" }.',
    ),
    default: z.string().optional(),
    required: z.boolean().optional(),
    remember: z.string('Write a duration, such as 30d.').optional(),
    weights: pairs<number>('This must be values with their weights: { plain: 90, neon: 10 }.'),
    jwks: z.string().optional(),
    issuer: z.string().optional(),
    audience: z.string().optional(),
    cookie: z.string().optional(),
  });
  const seenMaps = new Set<object>();
  return z
    .array(
      rule.superRefine((given, context) => {
        const report: Report = (path, message) =>
          context.addIssue({ code: 'custom', path, message });
        const mistake = fieldMistake(given.field, allowNoFields);
        if (mistake) report(['field'], mistake);
        checkSource(given, report);
        checkJwt(given, report);
        checkSplit(given, report);
        checkRemember(given, report);
        checkValues(given, report, seenMaps);
      }),
    )
    .superRefine(checkList);
}
