import { isUtf8 } from 'node:buffer';
import { trace } from '../base/trace.js';
import { settings } from '../config/in-force.js';
import { MetadataContext } from '../context/metadata-context.js';
import { positionOf } from '../fields/fields.js';
import { NOT_ASCII, NOT_LATIN1 } from '../fields/valid-values.js';
import { readFields, reportOverLimit, type Transport } from './read-headers.js';
import { textsToSend } from './sendable.js';
import { describeRead, describeSent } from './trace-lines.js';

/** Headers as Node holds them: a plain object whose strings have one character per byte. */
export type HttpHeaders = Readonly<Record<string, string | readonly string[] | number | undefined>>;

function decodeValue(part: string): string {
  // Wider characters show that someone has decoded it already.
  if (!NOT_ASCII.test(part) || NOT_LATIN1.test(part)) return part;
  const bytes = Buffer.from(part, 'latin1');
  return isUtf8(bytes) ? bytes.toString() : part;
}

function encodeValue(value: string): string {
  const readsBack = !NOT_LATIN1.test(value) && decodeValue(value) === value;
  return readsBack ? value : Buffer.from(value).toString('latin1');
}

export function encodeHeader(text: string): string {
  return NOT_ASCII.test(text) ? text.split(',').map(encodeValue).join() : text;
}

export const HTTP: Transport = {
  readBytes: (header) => Buffer.from(header).toString('latin1'),
  readValue: decodeValue,
};

/**
 * Reads the configured fields from HTTP headers. A field past a limit is left out and reported.
 *
 * This believes every field that the caller sent, so use `httpInbound` where you need `trust`.
 *
 * @example runInFreshScope(extract(req.headers), () => handle(req, res));
 */
export function extract(headers: HttpHeaders | Headers | null | undefined): MetadataContext {
  const fields = readFields(plainHeaders(headers), HTTP, reportOverLimit);
  trace?.(`extract(): ${describeRead(fields, plainHeaders(headers))}`);
  return MetadataContext.of(fields);
}

export function isWebHeaders(headers: unknown): headers is Headers {
  return typeof (headers as Partial<Headers> | undefined)?.entries === 'function';
}

export function plainHeaders<T>(headers: T | Headers): T | Record<string, string> {
  return isWebHeaders(headers) ? Object.fromEntries(headers.entries()) : headers;
}

/**
 * Sets the current context on a plain object of HTTP headers. A configured field that the context
 * lacks is removed, so an object that is used again never carries an earlier context.
 *
 * @example http.request(url, { headers: inject({ accept: 'application/json' }) });
 */
export function inject<T extends Record<string, unknown>>(headers: T): T & Record<string, string> {
  checkWritable(headers);
  const inForce = settings();
  const { layout } = inForce;
  const target: Record<string, unknown> = headers;
  for (const key in target) {
    if (positionOf(layout, key) !== undefined) delete target[key];
  }
  const { fields } = MetadataContext.current();
  const texts = textsToSend(fields, inForce);
  for (let position = 0; position < texts.length; position++) {
    const text = texts[position];
    if (text) target[layout.names[position] as string] = fields.ascii ? text : encodeHeader(text);
  }
  trace?.(`inject(): ${describeSent(fields, layout, texts)}`);
  return headers as T & Record<string, string>;
}

const PROBE = 'ctx-probe';

/** An object that keeps its entries behind methods would take our members, and send none. */
function checkWritable(headers: unknown): void {
  if (isWebHeaders(headers)) {
    throw new TypeError('inject() takes a plain object. Use new Headers(inject({ … })).');
  }
  const target = headers as Record<string, unknown>;
  let writable = Object.isExtensible(target);
  const read = writable && (target.getHeader ?? target.get);
  if (typeof read === 'function') {
    target[PROBE] = PROBE;
    writable = read.call(target, PROBE) === PROBE;
    delete target[PROBE];
  }
  if (writable) return;
  throw new TypeError(
    'inject() takes a plain object that is not frozen, and cannot write to this one. Copy the ' +
      'fields over: for (const [name, value] of Object.entries(inject({}))) target.set(name, value).',
  );
}
