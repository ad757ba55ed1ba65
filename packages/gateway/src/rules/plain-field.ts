import { RequestRejectedError } from '@ctx/core';
import type { AnyRequest } from '../http/request-view.js';
import { hasJsonType } from './json-body.js';
import { memoryOf } from './memory.js';
import type { Rule } from './rule.js';
import { describeSource, sourceOf } from './sources.js';
import { Absence, refinerOf, Unusable, usable, type Outcome } from './values.js';

const UNREAD = ' The body was not read, as its Content-Type is not JSON. Send application/json.';

function picker(weights: Readonly<Record<string, number>>): () => string | undefined {
  let total = 0;
  const bounds = Object.entries(weights).map(([value, weight]) => ({
    value,
    below: (total += weight),
  }));
  return () => {
    const point = Math.random() * total;
    return bounds.find(({ below }) => point < below)?.value;
  };
}

/** For a field with no `jwt` rule: its rules in turn, then its cookie, its split and its default. */
export function plainField(
  field: string,
  rules: readonly Rule[],
): (request: AnyRequest, body: unknown) => Outcome {
  const reading = rules.filter((rule) => rule.from !== 'split');
  const sources = reading.map((rule) => sourceOf(rule, refinerOf(rule)));
  const memory = memoryOf(field, rules);
  const weights = rules.find((rule) => rule.weights)?.weights;
  const pick = weights && picker(weights);
  const fallback = rules.find((rule) => rule.default !== undefined)?.default;
  const isRequired = fallback === undefined && rules.some((rule) => rule.required);
  const readsBody = rules.some((rule) => rule.from === 'body');

  function missing(request: AnyRequest): Absence {
    const places = reading.map(describeSource).join(' or ');
    const unread = readsBody && !hasJsonType(request) ? UNREAD : '';
    const message = `The metadata field "${field}" is required. Send a known value in ${places}.`;
    const refusal = (hint: string) => new RequestRejectedError(message + unread + hint, 400);
    return new Absence({ fallback, isRequired, refusal });
  }

  function read(request: AnyRequest, body: unknown): Outcome {
    try {
      for (const source of sources) {
        const value = source(request, body);
        if (value !== undefined) return usable(field, value);
      }
      return undefined;
    } catch (error) {
      if (!(error instanceof Unusable)) throw error;
      const refusal = () => new RequestRejectedError(error.message, 400);
      if (isRequired) throw refusal();
      return new Absence({ fallback, isRequired, cause: error.message, refusal });
    }
  }

  return (request, body) => {
    let outcome = read(request, body);
    if (memory) {
      outcome ??= memory.foundEarlier(request);
      const wasFound = outcome !== undefined;
      const recalled = wasFound ? undefined : memory.recall(request);
      outcome ??= recalled ?? pick?.();
      const toStore = typeof outcome === 'string' && !recalled ? outcome : undefined;
      memory.note(request, toStore, wasFound);
    }
    return outcome ?? (isRequired ? missing(request) : fallback);
  };
}
