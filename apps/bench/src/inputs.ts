export const FIELDS = ['tenant-id', 'processes', 'ab-variant'] as const;

export type Fields = Record<(typeof FIELDS)[number], string>;

/** Of a client on a stub. */
export const CALLS_A_ROUND = 1000;

// One flat string, as a parser makes it, not a rope.
const flat = (text: string) => Buffer.from(text).toString('latin1');

/** Three fields, one with two values, different for each `n`. */
export function fieldsOf(n: number): Fields {
  return {
    'tenant-id': flat(`tenant-${n}`),
    processes: flat(`order-${n},approval-${n + 1}`),
    'ab-variant': flat(`variant-${n % 7}`),
  };
}

/** The same fields in the form that a contender reads: headers of their own, or W3C baggage. */
export function headersFor(contender: string, n: number): Record<string, string> {
  if (contender !== 'OpenTelemetry') return fieldsOf(n);
  const members = Object.entries(fieldsOf(n)).map(([k, v]) => `${k}=${encodeURIComponent(v)}`);
  return { baggage: flat(members.join()) };
}

/** The fields that headers of either form hold. */
export function fieldsIn(headers: Record<string, unknown>): Record<string, string> {
  const baggage = new URLSearchParams(String(headers.baggage ?? '').replaceAll(',', '&'));
  return Object.fromEntries(
    FIELDS.map((name) => [name, baggage.get(name) ?? String(headers[name])]),
  );
}
