import { markPersonal, notesOf } from '../http/notes.js';
import { headerOf, type AnyRequest } from '../http/request-view.js';
import type { Rule } from './rule.js';
import { cookieOf } from './sources.js';
import { Unusable, usable } from './values.js';

const SECONDS = { s: 1, m: 60, h: 3600, d: 86_400 };
// A proxy in front may refuse an answer whose whole head passes 4 KiB.
const LONGEST_VALUE = 1024;

/** Of a duration such as `30d`; NaN for any other text. */
export function secondsOf(duration: string): number {
  const [, count, unit] = /^(\d+)([smhd])$/.exec(duration) ?? [];
  return Number(count) * SECONDS[unit as keyof typeof SECONDS];
}

/** A field's cookie. */
export interface Memory {
  /** What the rules of an earlier list found in this request. It is newer than the cookie. */
  foundEarlier(request: AnyRequest): string | undefined;
  /** The cookie's value, if the rules could have given it. */
  recall(request: AnyRequest): string | undefined;
  /** Marks the answer as depending on the cookie, and has it set the cookie to `value`, if given. */
  note(request: AnyRequest, value: string | undefined, wasFound: boolean): void;
}

/** `serve` passes this header on only from a trusted proxy. */
function cameByTls(request: AnyRequest): boolean {
  const scheme = headerOf(request, 'x-forwarded-proto') ?? request.url ?? '';
  return /^(https|wss)\b/i.test(scheme);
}

const resultsOf = ({ map, weights }: Rule) =>
  map ? Object.values(map) : weights && Object.keys(weights);

/** Undefined if none of the field's rules has `remember`. */
export function memoryOf(field: string, rules: readonly Rule[]): Memory | undefined {
  const remembering = rules.filter((rule) => rule.remember !== undefined);
  const duration = remembering[0]?.remember;
  if (duration === undefined) return undefined;
  const name = `ctx-${field.toLowerCase()}`;
  // Without Domain, one tenant's host does not share it with another's. Lax lets a link bring it.
  const attributes = `Max-Age=${secondsOf(duration)}; Path=/; HttpOnly; SameSite=Lax`;
  const known = remembering.some(({ map, weights }) => map ?? weights)
    ? new Set(rules.flatMap((rule) => resultsOf(rule) ?? []))
    : undefined;

  return {
    foundEarlier(request) {
      const found = notesOf(request)?.personal?.cookies.get(name)?.found;
      return found && known?.has(found) !== false ? found : undefined;
    },
    recall(request) {
      const value = cookieOf(request, name);
      if (!value?.trim() || known?.has(value) === false) return undefined;
      try {
        return usable(field, value);
      } catch (error) {
        if (error instanceof Unusable) return undefined;
        throw error;
      }
    },
    note(request, value, wasFound) {
      const notes = notesOf(request);
      if (!notes) return;
      let encoded = value && known?.has(value) !== false ? encodeURIComponent(value) : undefined;
      if (encoded && encoded.length > LONGEST_VALUE) {
        (notes.dropped ??= []).push(`The metadata field "${field}" is too long to be remembered.`);
        encoded = undefined;
      }
      const { cookies } = markPersonal(notes, 'Cookie');
      if (!encoded) return void cookies.delete(name);
      const line = `${name}=${encoded}; ${attributes}${cameByTls(request) ? '; Secure' : ''}`;
      cookies.set(name, { line, found: wasFound ? value : undefined });
    },
  };
}
