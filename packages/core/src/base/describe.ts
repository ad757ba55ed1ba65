/** Shows foreign text in a message: on one line, and short. */
export function quote(text: unknown): string {
  if (typeof text !== 'string') return kindOf(text);
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);
}

/** Names a value's type without showing the value. */
export function kindOf(value: unknown): string {
  if (value == null) return String(value);
  const kind = Object.prototype.toString.call(value).slice(8, -1);
  return `${/^[AEIO]/.test(kind) ? 'an' : 'a'} ${kind}`;
}
