import type { MetadataContext } from '@ctx/core';
import { extractMessage } from '@ctx/core/adapter';
import type { Job } from 'bullmq';

// A job has one text for telemetry. bullmq-otel keeps a JSON object there and ignores keys that it
// does not know, so the context is one more key. docs/formats.md describes this format.
const CONTEXT = 'ctx-v1';
const OTHER_TEXT = 'ctx-v1-other';

/** The text to store in a job: `fields`, and `other`, which is the text of the app's own telemetry. */
export function toStored(
  fields: Record<string, string | string[]> | undefined,
  other = '',
): string {
  if (!fields) return other;
  const lists = Object.entries(fields).map(([name, values]) => [name, [values].flat()] as const);
  const rest = other ? (parseObject(other) ?? { [OTHER_TEXT]: other }) : {};
  return JSON.stringify({ ...rest, [CONTEXT]: Object.fromEntries(lists) });
}

/** What the app's own telemetry put into a stored text, if anything. */
export function otherTextOf(stored: string): string | undefined {
  const parsed = parseObject(stored);
  if (!parsed || !(CONTEXT in parsed)) return stored;
  const { [CONTEXT]: _, [OTHER_TEXT]: text, ...rest } = parsed;
  if (typeof text === 'string') return text;
  return Object.keys(rest).length > 0 ? JSON.stringify(rest) : undefined;
}

export function contextOf(job: Job): MetadataContext {
  // A scheduler hands each job's options on to the next, so they do not say whose work this one is.
  const stored = job.repeatJobKey ? undefined : job.opts.telemetry?.metadata;
  return extractMessage(asObject(parseObject(stored)?.[CONTEXT]));
}

function parseObject(text: string | undefined): Record<string, unknown> | undefined {
  try {
    return text ? asObject(JSON.parse(text)) : undefined;
  } catch {
    // Another tool may store any text.
    return undefined;
  }
}

function asObject(value: unknown): Record<string, unknown> | undefined {
  const isObject = typeof value === 'object' && value !== null && !Array.isArray(value);
  return isObject ? (value as Record<string, unknown>) : undefined;
}
