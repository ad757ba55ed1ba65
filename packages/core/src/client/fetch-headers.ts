type HeadersInit = RequestInit['headers'];

/**
 * A copy of `headers` with `changes`, where undefined removes one. It is of the same kind, as a
 * wrapper further in may spread an object, and a test may compare it.
 */
export function withChanges(
  headers: HeadersInit | null,
  changes: Readonly<Record<string, string | undefined>>,
): HeadersInit {
  // Anything else is for the fetch to refuse.
  if (headers !== undefined && typeof headers !== 'object') return headers;
  const set = Object.entries(changes).filter(([, value]) => value !== undefined) as string[][];
  if (typeof (headers as Partial<Headers> | null | undefined)?.append === 'function') {
    const copy = new (headers?.constructor as typeof Headers)(headers as Headers);
    for (const name in changes) copy.delete(name);
    for (const [name, value] of set) copy.append(name as string, value as string);
    return copy;
  }
  const changed = Object.keys(changes).map((name) => name.toLowerCase());
  const isKept = ([name]: Iterable<unknown>) => !changed.includes(String(name).toLowerCase());
  if (headers && Symbol.iterator in headers) {
    return [...[...(headers as string[][])].filter(isKept), ...set] as HeadersInit;
  }
  return Object.fromEntries([...Object.entries(headers ?? {}).filter(isKept), ...set]) as never;
}
