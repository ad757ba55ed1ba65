import { report } from '../config/on-problem.js';
import { valuesOf } from '../fields/fields.js';

export function reportInvalid(field: string, reason: string): void {
  const message = `A value of the metadata field "${field}" ${reason}. It was left out.`;
  report({ code: 'CTX_INVALID_VALUE', field, message });
}

/** `text` without the values for which `reasonAgainst` gives a reason. It reports the last reason. */
export function withoutFlawed(
  text: string,
  field: string,
  reasonAgainst: (value: string) => string | false | undefined,
): string {
  const values = valuesOf(text);
  const reasons = values.map(reasonAgainst);
  const reason = reasons.findLast(Boolean);
  if (!reason) return text;
  reportInvalid(field, reason);
  return values.filter((_, at) => !reasons[at]).join();
}
