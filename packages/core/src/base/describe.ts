/** Shows foreign text in a message: on one line, and short. */
export function quote(text: unknown): string {
  if (typeof text !== 'string') return kindOf(text);
  // JSON leaves these as they are, and a terminal or a log viewer obeys them.
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text).replace(
    /[\p{Cc}\u2028-\u202e]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** For checks on every request, as `kindOf` builds its text each time. */
export function tagOf(value: unknown): string {
  return Object.prototype.toString.call(value);
}

/** False for a list, a `Map`, a promise and the like. */
export function isRecord(value: unknown): boolean {
  return tagOf(value) === '[object Object]';
}

/** Names a value's type without showing the value. */
export function kindOf(value: unknown): string {
  if (value == null) return String(value);
  const kind = tagOf(value).slice(8, -1);
  return `${/^[AEIO]/.test(kind) ? 'an' : 'a'} ${kind}`;
}
