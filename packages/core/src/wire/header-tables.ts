import { settings } from '../config/in-force.js';
import type { MetadataContext } from '../context/metadata-context.js';
import { positionOf, valuesOf } from '../fields/fields.js';
import { reportInvalid, withoutFlawed } from './flawed-values.js';
import { isHeader } from './header-objects.js';
import {
  extractMessage,
  sender,
  type AddToMessage,
  type MessageHeaders,
  type MessageOutboundOptions,
} from './message-headers.js';

/**
 * `extractMessage` for AMQP, NATS and MQTT, whose clients have decoded the headers already. A whole
 * number counts as its digits. No header makes this throw.
 *
 * Not a starting point for an adapter: use `extractMessage`, unless your client decodes the headers
 * itself.
 *
 * @example runInFreshScope(extractTable(message.properties.headers), () => handle(message));
 */
export function extractTable(headers: MessageHeaders | null | undefined): MetadataContext {
  const { layout } = settings();
  let table = typeof headers === 'object' ? headers : undefined;
  for (const key in table) {
    const position = positionOf(layout, key);
    const header = table?.[key];
    if (position === undefined || isIntact(header)) continue;
    table = { ...table, [key]: readable(header, layout.names[position] as string) };
  }
  return extractMessage(table);
}

// A decoder leaves this character for any broken byte, which would make two tenants' names equal.
const isIntact = (text: unknown) => typeof text === 'string' && !text.includes('\ufffd');

function readable(header: unknown, field: string): unknown[] {
  const entries = withDigits(header).filter((one) => one != null);
  const isBroken = (one: unknown) => typeof one === 'string' && !isIntact(one);
  if (entries.some(isBroken)) reportInvalid(field, 'is not UTF-8');
  else if (!entries.every(isHeader)) {
    reportInvalid(field, 'is neither text nor a whole number below 2^53');
  }
  return entries
    .filter(isHeader)
    .map((one) => (isBroken(one) ? valuesOf(String(one)).filter(isIntact).join() : one));
}

function withDigits(header: unknown): unknown[] {
  const isExact = (one: unknown) => typeof one === 'bigint' || Number.isSafeInteger(one);
  return [header].flat().map((one) => (isExact(one) ? String(one) : one));
}

// An MQTT broker closes the connection over a noncharacter, and `readable` leaves the other out.
const UNCARRIABLE = /[\p{Noncharacter_Code_Point}\ufffd]/u;

function carriable(text: string, field: string): string {
  const reason = 'has a replacement character or a noncharacter';
  return withoutFlawed(text, field, (value) => UNCARRIABLE.test(value) && reason);
}

/**
 * `messageOutbound` for AMQP, NATS and MQTT: a field is one header, its values joined by commas.
 *
 * Not a starting point for an adapter: use `messageOutbound`, unless each field must travel as one
 * text header.
 *
 * @example const add = beginSend(); if (add) options = { ...options, headers: add(options.headers) };
 */
export function tableOutbound(
  options: MessageOutboundOptions = {},
): () => AddToMessage | undefined {
  return sender(options, { carriable, toHeader: (text) => text, fromHeader: withDigits });
}
