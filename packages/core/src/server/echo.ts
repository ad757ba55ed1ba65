import { OutgoingMessage } from 'node:http';
import { settings } from '../config/in-force.js';
import { MetadataContext } from '../context/metadata-context.js';
import { encodeHeader, NOT_ASCII } from '../wire/http-headers.js';
import { textsToSend } from '../wire/sendable.js';

/** A response of `node:http` or `node:http2`. */
export interface InboundResponse {
  readonly headersSent: boolean;
  readonly statusCode: number;
  hasHeader(name: string): boolean;
  setHeader(name: string, value: string): unknown;
  writeHead(statusCode: number, ...rest: never[]): unknown;
}

/** The headers for those of `fields`, in lower case, that are configured and have values. */
export function echoHeaders(
  fields: ReadonlySet<string>,
  context: MetadataContext,
): Record<string, string> {
  const { layout } = settings();
  const texts = textsToSend(context.fields, settings());
  const headers: Record<string, string> = {};
  layout.names.forEach((name, position) => {
    const text = texts[position];
    if (text && fields.has(name.toLowerCase())) headers[name] = encodeHeader(text);
  });
  return headers;
}

/** Adds `headers()` when the response's headers are sent. One that the handler set stays. */
export function echoOnWriteHead(
  response: InboundResponse,
  headers: () => Record<string, string>,
): void {
  const { writeHead } = response;
  response.writeHead = function writeHeadWithEcho(...args) {
    if (response.headersSent) return writeHead.apply(this, args);
    const added = Object.entries(headers()).filter(([name]) => !response.hasHeader(name));
    const given: unknown = args.at(-1);
    // After any setHeader(), Node loses the repeats in a list of headers, and refuses pairs.
    if (Array.isArray(given)) args[args.length - 1] = extendList(given, added) as never;
    else for (const [name, value] of added) response.setHeader(name, value);
    const result = writeHead.apply(this, args);
    if (added.some(([, value]) => NOT_ASCII.test(value))) sendHeadAsBytes(response);
    return result;
  };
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

/** `node:http` joins the head to a first string write, and so encodes its bytes a second time. */
function sendHeadAsBytes(response: InboundResponse): void {
  if (!(response instanceof OutgoingMessage)) return;
  const { statusCode, req } = response as InboundResponse & OutgoingMessage;
  if (req.method === 'HEAD' || statusCode === 204 || statusCode === 304) return;
  // Past any `write` of compression middleware, which would hold an empty chunk back.
  OutgoingMessage.prototype.write.call(response, Buffer.alloc(0), 'latin1');
}
