/** HTTP headers as Node holds them, or the headers of a message. */
export type Carrier = Record<string, unknown>;

/** False for `Headers`, a `Map` or gRPC metadata, which only their own getter can read. */
export function isPlain(carrier: unknown): carrier is Carrier {
  return typeof carrier === 'object' && carrier !== null && !hasGetter(carrier);
}

const hasGetter = (carrier: { get?: unknown }) => typeof carrier.get === 'function';

const isText = (value: unknown) => typeof value !== 'object' || ArrayBuffer.isView(value);

/** Not those whose value is a structure, such as an SQS attribute: its getter alone can read that. */
export function keysFor(carrier: Carrier, name: string): string[] {
  return Object.keys(carrier).filter(
    (key) => key.toLowerCase() === name.toLowerCase() && [carrier[key] ?? []].flat().every(isText),
  );
}

/** Every header called `name`, comma-joined. */
export function headerText(carrier: Carrier, name: string): string {
  return keysFor(carrier, name)
    .flatMap((key) => carrier[key] ?? [])
    .join();
}

const ofRequests = new WeakSet<object>();

/** Only this tells the headers of an HTTP/1 request from the string headers of a message. */
export function noteRequest({ headers }: { headers: Carrier }): void {
  if (headers.baggage) ofRequests.add(headers);
}

/** Adds a field as if the caller had sent it as a header, unless the caller did. */
export function fillHeader(carrier: Carrier, field: string, text: string): void {
  if (/[^ \t,]/.test(headerText(carrier, field))) return;
  // No header can hold a line break. Core leaves out a value with U+0085 too, and reports it.
  const bytes = Buffer.from(text.replace(/\p{Cc}/gu, '\x85'));
  const isMessage = Object.values(carrier).flat().some(ArrayBuffer.isView);
  // Node holds an HTTP header with a character for each byte, and AMQP's table holds text.
  const encoding = ofRequests.has(carrier) || ':method' in carrier ? 'latin1' : 'utf8';
  if (isMessage) Reflect.set(carrier, field, bytes);
  else Reflect.set(carrier, field.toLowerCase(), bytes.toString(encoding));
}
