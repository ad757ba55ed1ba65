import type { FieldList } from '../config/field-lists.js';
import { settings } from '../config/in-force.js';
import { MetadataContext } from '../context/metadata-context.js';
import { positionOf } from '../fields/fields.js';
import { NOT_ASCII } from '../fields/valid-values.js';
import { encodeHeader } from '../wire/http-headers.js';
import { textsToSend } from '../wire/sendable.js';
import { intercept } from './intercept.js';

/** A response of `node:http` or `node:http2`. */
export interface InboundResponse {
  readonly headersSent: boolean;
  readonly statusCode: number;
  hasHeader(name: string): boolean;
  setHeader(name: string, value: string): unknown;
  writeHead(statusCode: number, ...rest: never[]): unknown;
}

/** The headers for those listed fields that are configured and have values. */
export function echoHeaders(
  { listed }: FieldList,
  context: MetadataContext,
): Record<string, string> {
  const { layout } = settings();
  const texts = textsToSend(context.fields, settings());
  const headers: Record<string, string> = {};
  layout.names.forEach((name, position) => {
    const text = texts[position];
    if (text && positionOf(listed, name) !== undefined) headers[name] = encodeHeader(text);
  });
  return headers;
}

/** Adds `headers()` when the response's headers are sent. One that the handler set stays. */
export function echoOnWriteHead(
  response: InboundResponse,
  headers: () => Record<string, string>,
): void {
  const double = response as Partial<InboundResponse>;
  const missing = () => Object.entries(headers()).filter(([name]) => !double.hasHeader?.(name));
  intercept(response, 'writeHead', (writeHead, self, args) => {
    if (response.headersSent) return writeHead.apply(self, args);
    const added = missing();
    const given = args.at(-1);
    // After any setHeader(), Node loses the repeats in a list of headers, and refuses pairs.
    if (Array.isArray(given)) args[args.length - 1] = extendList(given, added);
    else for (const [name, value] of added) double.setHeader?.(name, value);
    if (added.some(([, value]) => NOT_ASCII.test(value))) keepAsBytes(response, added);
    return writeHead.apply(self, args);
  });
  // A test's double ends without writeHead. Express gives it the prototype of a real response.
  if ('outputData' in response || 'stream' in response) return;
  intercept(response, 'end', (end, self, args) => {
    for (const [name, value] of missing()) double.setHeader?.(name, value);
    return end.apply(self, args);
  });
}

/** `list` is flat or in pairs, as `writeHead` takes it. */
function extendList(list: unknown[], added: [string, string][]): unknown[] {
  const inPairs = Array.isArray(list[0]);
  const names = list.flatMap((entry, at) =>
    inPairs ? (entry as unknown[])[0] : at % 2 ? [] : entry,
  );
  const own = new Set(names.map((name) => String(name).toLowerCase()));
  const rest = added.filter(([name]) => !own.has(name.toLowerCase()));
  return [...list, ...(inPairs ? rest : rest.flat())];
}

/**
 * `node:http` joins the head to a first string write, and so encodes its bytes a second time. This
 * spares the `added` headers that, and leaves the app's own as Node would have sent them.
 */
function keepAsBytes(response: object, added: [string, string][]): void {
  const message = response as { _header?: string; _headerSent?: boolean };
  const ours = new Set(added.map(([name, value]) => `${name}: ${value}`));
  intercept(response, '_send', (send, self, args) => {
    const [data, encoding] = args;
    const joinsAsUtf8 = typeof data === 'string' && (!encoding || encoding === 'utf8');
    if (joinsAsUtf8 && message._header && !message._headerSent) {
      message._header = message._header
        .split('\r\n')
        .map((line) => (ours.has(line) ? line : Buffer.from(line).toString('latin1')))
        .join('\r\n');
      send.call(self, '', 'latin1');
    }
    return send.apply(self, args);
  });
}
