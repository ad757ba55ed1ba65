import { z } from 'zod';
import { validate } from '../option-schema.js';
import { rulesSchema } from '../rules/rule-schema.js';
import type { Rule } from '../rules/rule.js';

/**
 * Checks a list of rules once, however many routes have it through an alias. Lists with equal rules
 * come out as one and the same array.
 */
export function sharedRulesSchema(): z.ZodType<Rule[]> {
  const schema = rulesSchema();
  const seen = new Map<unknown, Rule[]>();
  const lists = new Map<string, Rule[]>();
  const mapNumbers = new Map<unknown, number>();

  /** Stands for a map in a list's text, so that a large one is written out only once. */
  function numberOf(map: object): number | undefined {
    if (!mapNumbers.has(map)) {
      const text = JSON.stringify(map);
      if (!mapNumbers.has(text)) mapNumbers.set(text, mapNumbers.size);
      mapNumbers.set(map, mapNumbers.get(text) as number);
    }
    return mapNumbers.get(map);
  }

  return z.unknown().transform((given, context) => {
    const known = seen.get(given);
    if (known) return known;
    const result = validate(schema, given);
    for (const mistake of result.mistakes ?? []) context.addIssue({ code: 'custom', ...mistake });
    const rules = result.mistakes ? [] : result.value;
    const text = JSON.stringify(
      rules.map((rule) => [{ ...rule, map: rule.map && numberOf(rule.map) }]),
    );
    const list = lists.get(text) ?? rules;
    lists.set(text, list);
    if (Array.isArray(given)) seen.set(given, list);
    return list;
  });
}
