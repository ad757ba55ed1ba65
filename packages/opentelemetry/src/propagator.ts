import { MetadataContext } from '@ctx/core';
import { extract } from '@ctx/core/adapter';
import {
  propagation,
  type Context,
  type TextMapGetter,
  type TextMapPropagator,
  type TextMapSetter,
} from '@opentelemetry/api';
import { BAGGAGE, codec, fieldOf, withFieldEntries } from './baggage.js';
import { fillHeader, headerText, isPlain, keysFor } from './carrier.js';
import { watchUndici } from './undici.js';

/**
 * Use it in place of `W3CBaggagePropagator`. It translates between baggage entries and field
 * headers and never touches the context, so the adapters' `trust`, `destinations` and limits
 * decide for both alike.
 *
 * @example
 * const propagators = [new W3CTraceContextPropagator(), new MetadataContextPropagator()];
 * propagation.setGlobalPropagator(new CompositePropagator({ propagators }));
 */
export class MetadataContextPropagator implements TextMapPropagator {
  constructor() {
    // A wrong METADATA_FIELDS fails here, not inside an instrumentation.
    MetadataContext.metadataFields();
    watchUndici();
  }

  /** Writes the active baggage, and an entry for each field that `carrier` has a header for. */
  inject(context: Context, carrier: unknown, setter: TextMapSetter): void {
    const headers = isPlain(carrier) ? carrier : {};
    let others = headerText(headers, BAGGAGE);
    codec.inject(withoutFields(context), null, { set: (_, __, active) => (others = active) });
    const baggage = withFieldEntries(others, extract(headers as Record<string, string>));
    for (const key of keysFor(headers, BAGGAGE)) delete headers[key];
    if (baggage !== '') setter.set(carrier, BAGGAGE, baggage);
  }

  /** Gives `carrier` a header for each field that only baggage names, and returns the other entries. */
  extract(context: Context, carrier: unknown, getter: TextMapGetter): Context {
    const extracted = codec.extract(context, carrier, getter);
    // With no baggage header, the entries of `context` are not this caller's.
    if (extracted !== context && isPlain(carrier)) {
      // Of two spellings of a key the last counts, as it does for a repeated key.
      for (const { field, value } of fieldEntries(extracted).reverse()) {
        fillHeader(carrier, field, value);
      }
    }
    return withoutFields(extracted);
  }

  fields(): string[] {
    return [BAGGAGE];
  }
}

function fieldEntries(context: Context): { key: string; field: string; value: string }[] {
  const baggage = propagation.getBaggage(context);
  if (!baggage) return [];
  const fields = MetadataContext.metadataFields();
  return baggage.getAllEntries().flatMap(([key, { value }]) => {
    const field = fieldOf(key, fields);
    return field === undefined ? [] : [{ key, field, value }];
  });
}

/** No `trust` has judged these entries, and no merge would update them. */
function withoutFields(context: Context): Context {
  const keys = fieldEntries(context).map(({ key }) => key);
  const baggage = keys.length > 0 && propagation.getBaggage(context);
  return baggage ? propagation.setBaggage(context, baggage.removeEntries(...keys)) : context;
}
