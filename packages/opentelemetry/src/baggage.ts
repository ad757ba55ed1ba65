import { MetadataContext } from '@ctx/core';
import { extract } from '@ctx/core/adapter';
import {
  defaultTextMapGetter,
  defaultTextMapSetter,
  diag,
  propagation,
  ROOT_CONTEXT,
  type TextMapPropagator,
} from '@opentelemetry/api';
import { W3CBaggagePropagator } from '@opentelemetry/core';
import { unescape } from 'node:querystring';
import { headerText, keysFor, type Carrier } from './carrier.js';

export const BAGGAGE = 'baggage';

export const codec: TextMapPropagator = new W3CBaggagePropagator();

// The field headers take up to 8 KiB already, and Node refuses a request head of over 16 KiB.
const MAX_ADDED_BYTES = 4096;

/** The configured field that a baggage key stands for, in any letter case. */
export function fieldOf(key: string, fields: ReadonlySet<string>): string | undefined {
  const lower = key.trim().toLowerCase();
  return [...fields].find((field) => field.toLowerCase() === lower);
}

/** The baggage that says what the field headers say; undefined if that of `headers` does already. */
export function baggageFor(headers: Carrier): string | undefined {
  const own = headerText(headers, BAGGAGE);
  const baggage = withFieldEntries(own, headers);
  return baggage === own.trim() ? undefined : baggage;
}

/** `header` with an entry for each field of `headers`, and no other. The rest stays byte for byte. */
export function withFieldEntries(header: string, headers: Carrier): string {
  const fields = MetadataContext.metadataFields();
  const isOurs = (member: string) => fieldOf(unescape(member.split('=', 1).join()), fields);
  const others = header.split(',').filter((member) => !isOurs(member));
  let result = others.join().trim();
  if (![...fields].some((field) => keysFor(headers, field).length > 0)) return result;
  const sent = extract(headers as Record<string, string>);
  const limit = result.length + MAX_ADDED_BYTES;

  for (const field of fields) {
    const value = sent.valuesByKey(field).join();
    if (value === '') continue;
    const longer = [result, encode(field, value)].filter(Boolean).join();
    // Reading it back applies the limits of the next service, which drops what is past them.
    if (longer.length <= limit && decode(longer, field) === value) result = longer;
    else
      diag.warn(`The metadata field "${field}" does not fit in baggage. Only its header is sent.`);
  }
  return result;
}

function encode(key: string, value: string): string | undefined {
  const carrier: { baggage?: string } = {};
  const baggage = propagation.createBaggage({ [key]: { value } });
  codec.inject(propagation.setBaggage(ROOT_CONTEXT, baggage), carrier, defaultTextMapSetter);
  return carrier.baggage;
}

function decode(baggage: string, key: string): string | undefined {
  const context = codec.extract(ROOT_CONTEXT, { baggage }, defaultTextMapGetter);
  return propagation.getBaggage(context)?.getEntry(key)?.value;
}
