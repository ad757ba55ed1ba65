import { isUtf8 } from 'node:buffer';
import { copyToExtend } from '../base/copy.js';
import { quote } from '../base/describe.js';
import { checkOptionNames } from '../base/option-checks.js';
import { trace } from '../base/trace.js';
import { checkSettings, settings } from '../config/in-force.js';
import { MetadataContext } from '../context/metadata-context.js';
import { valuesOf } from '../fields/fields.js';
import type { FieldName } from '../fields/keys.js';
import { checkStrategy, MergeStrategy, mergeTexts } from '../fields/merge.js';
import { sendingCheck } from '../required/sending.js';
import { withoutFlawed } from './flawed-values.js';
import { deleteHeader, findHeaders, isHeader } from './header-objects.js';
import { readFields, reportOverLimit, type Transport } from './read-headers.js';
import { textsToSend } from './sendable.js';
import { describeRead, describeSent } from './trace-lines.js';

/** The headers of a Kafka message: a Buffer, a string, an array of those or null under each key. */
export type MessageHeaders = Readonly<Record<string, unknown>>;

export interface MessageOutboundOptions {
  /**
   * What happens when the message already has a header for a field. Default: `KEEP`, which keeps
   * that header.
   */
  existing?: MergeStrategy | undefined;
  /** The fields that must have exactly one value in the context. Otherwise nothing is sent. */
  required?: readonly FieldName[] | undefined;
}

export function readUtf8(header: Uint8Array, field: string): string {
  const bytes = Buffer.isBuffer(header) ? header : Buffer.from(header);
  const text = bytes.toString();
  if (!text.includes('\ufffd') || isUtf8(bytes)) return text;
  // Replacement characters would make two tenants' broken names equal.
  const broken = (value: string) => !isUtf8(Buffer.from(value, 'latin1')) && 'is not UTF-8';
  return Buffer.from(withoutFlawed(bytes.toString('latin1'), field, broken), 'latin1').toString();
}

const KAFKA: Transport = { readBytes: readUtf8, readValue: (part) => part };

/**
 * Reads the configured fields from a message's headers. What is invalid or past a limit is left out
 * and reported; no header makes this throw.
 *
 * @example runInFreshScope(extractMessage(message.headers), () => handle(message));
 */
export function extractMessage(headers: MessageHeaders | null | undefined): MetadataContext {
  const fields = readFields(headers, KAFKA, reportOverLimit);
  trace?.(`message in: ${describeRead(fields, headers)}`);
  return MetadataContext.of(fields);
}

/** Gives a message's headers with the context added, one header per value, as a new object. */
export type AddToMessage = <T extends MessageHeaders>(
  headers: T | null | undefined,
) => T & Record<string, string | string[]>;

/**
 * The sending side of a message adapter. Call the result when a send begins: it gives the function
 * for that send's messages, or undefined when there is nothing to add. It throws
 * `MissingMetadataError` if the context lacks a `required` field.
 *
 * @example const add = beginSend(); if (add) message = { ...message, headers: add(message.headers) };
 */
export function messageOutbound(
  options: MessageOutboundOptions = {},
): () => AddToMessage | undefined {
  return sender(options, KAFKA_FORMAT);
}

/** How one kind of message holds a field. */
export interface MessageFormat {
  /** What of a field's text it can carry. */
  carriable(text: string, field: string): string;
  toHeader(text: string): string | string[];
  /** Makes strings or bytes of a message's own header. */
  fromHeader(header: unknown): unknown;
}

const KAFKA_FORMAT: MessageFormat = {
  carriable: (text) => text,
  toHeader: (text) => (text.includes(',') ? valuesOf(text) : text),
  fromHeader: (header) => header,
};

export function sender(
  options: MessageOutboundOptions,
  { carriable, toHeader, fromHeader }: MessageFormat,
): () => AddToMessage | undefined {
  checkOptionNames(options, ['existing', 'required'], 'a message client');
  const { existing = 'KEEP' } = options;
  checkStrategy(existing, 'The option existing');
  checkSettings();
  const checkRequired = sendingCheck(options.required);

  return function beginSend() {
    const { layout } = settings();
    const { fields } = MetadataContext.current();
    checkRequired?.(fields);
    let texts = textsToSend(fields, settings());
    if (!fields.ascii) texts = texts.map((text, at) => carriable(text, layout.names[at] as string));
    trace?.(`message out: ${describeSent(fields, layout, texts)}`);
    const sent = layout.names
      .map((name, position) => ({ name, position, text: texts[position] ?? '' }))
      .filter(({ text }) => text !== '')
      .map(({ name, position, text }) => ({ name, position, text, header: toHeader(text) }));
    if (sent.length === 0) return undefined;

    return ((headers) => {
      const result = copyToExtend(headers);
      const own = headers ? findHeaders(headers, layout) : [];
      for (const { name, position, text, header } of sent) {
        if (!(position in own)) {
          result[name] = header;
          continue;
        }
        // Only `EXTEND` writes the header's values anew, and so must leave broken ones out.
        const read = existing === 'EXTEND' ? readUtf8 : readAnyBytes;
        const ownText = ownValues(fromHeader(own[position]), name, read).join();
        if (existing === 'KEEP' && ownText !== '') {
          trace?.(`message out: keeps its own ${name}=${quote(ownText)}`);
          continue;
        }
        deleteHeader(result, name);
        result[name] = toHeader(mergeTexts(ownText, text, existing));
      }
      return result;
    }) as AddToMessage;
  };
}

const readAnyBytes = (bytes: Uint8Array) => Buffer.from(bytes).toString();

function ownValues(header: unknown, field: string, read: typeof readUtf8): string[] {
  return [header]
    .flat()
    .filter(isHeader)
    .flatMap((one) => read(Buffer.from(one), field).split(','))
    .map((value) => value.trim())
    .filter((value) => value !== '');
}
