import { MetadataContext } from '@ctx/core';
import { z } from 'zod';
import { strictObject } from '../option-schema.js';

/**
 * How one field is made from a request. Of several rules for a field, the first to give a value wins.
 *
 * @example const rule: Rule = { field: 'tenant-id', from: 'host', pattern: '*.shop.example' };
 */
export interface Rule {
  field: string;
  from: 'host' | 'path' | 'query' | 'cookie' | 'header' | 'body';
  /** The query parameter, cookie or header; for a body, `account.id` or a JSON Pointer. */
  name?: string | undefined;
  /** For a host or the start of a path. Its one `*` is the label or segment that is the value. */
  pattern?: string | undefined;
  /** The value is its first group that matched, or the whole match. */
  regex?: string | RegExp | undefined;
  /** Translates the value. One that is not listed counts as none. */
  map?: Readonly<Record<string, string>> | undefined;
  /** For when no rule of the field gives a value. */
  default?: string | undefined;
  /** Answers 400 when no rule of the field gives a value. */
  required?: boolean | undefined;
}

const SOURCES = ['host', 'path', 'query', 'cookie', 'header', 'body'] as const;
const NAME_EXAMPLES = { query: 'tenant', cookie: 'ab', header: 'user-agent', body: 'account.id' };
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
      report(['pattern'], `Put exactly one * where the value stands, as in "${example}".`);
    }
  } else {
    if (!name) report([], `A rule from the ${from} needs a name. Add name: ${NAME_EXAMPLES[from]}`);
    else if (from === 'header' && !TOKEN.test(name)) {
      report(['name'], 'This is not a header name. Write one such as user-agent.');
    }
    if (pattern !== undefined) report(['pattern'], 'Only a host or path has one. Use regex.');
  }
  try {
    new RegExp(regex ?? '');
  } catch (error) {
    report(['regex'], `${(error as Error).message}. Put \\ before a character that is literal.`);
  }
}

function checkValues(rule: Rule, report: Report): void {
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
  for (const [key, value] of Object.entries(rule.map ?? {})) check(['map', key], value);
  if (rule.default === undefined) return;
  check(['default'], rule.default);
  if (rule.required) report(['required'], 'A field with a default is never missing. Remove one.');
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
const valueMap = z.custom<Record<string, string>>(
  (map) => Object.prototype.toString.call(map) === '[object Object]',
  'This must be pairs of what is found and what it becomes, such as { www: "main" }.',
);

export function rulesSchema(allowNoFields = false): z.ZodType<Rule[]> {
  const rule = strictObject({
    field: z.string().min(1),
    from: z.enum(SOURCES),
    name: z.string().optional(),
    pattern: z.string().optional(),
    regex: z.union([z.string(), z.instanceof(RegExp)], 'This must be text.').optional(),
    map: valueMap.optional(),
    default: z.string().optional(),
    required: z.boolean().optional(),
  });
  return z.array(
    rule.superRefine((given, context) => {
      const report: Report = (path, message) => context.addIssue({ code: 'custom', path, message });
      const mistake = fieldMistake(given.field, allowNoFields);
      if (mistake) report(['field'], mistake);
      checkSource(given, report);
      checkValues(given, report);
    }),
  );
}
