import { MetadataContext } from '@ctx/core';
import {
  propagation,
  type Context,
  type TextMapGetter,
  type TextMapPropagator,
  type TextMapSetter,
} from '@opentelemetry/api';
import { BAGGAGE, baggageFor, codec, fieldOf, withFieldEntries } from './baggage.js';
import { fillHeader, isPlain, keysFor, noteRequest, type Carrier } from './carrier.js';
import { watchRequests } from './channels.js';
import { watchHandshakes } from './handshakes.js';
import { watchUndici } from './undici.js';

/**
 * A propagator to use in place of `W3CBaggagePropagator`. It translates between baggage entries and
 * the headers of fields, and never touches the context. So the adapters' `trust`, `destinations`
 * and limits apply to baggage as they do to headers.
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
    watchHandshakes();
    watchRequests('http.server.request.start', noteRequest);
  }

  /** Writes the active baggage, and an entry for each field that `carrier` has a header for. */
  inject(context: Context, carrier: unknown, setter: TextMapSetter): void {
    const headers = isPlain(carrier) ? carrier : {};
    let active: string | undefined;
    codec.inject(withoutFields(context), null, { set: (_, __, text) => (active = text) });
    const baggage = active === undefined ? baggageFor(headers) : withFieldEntries(active, headers);
    if (baggage === undefined) return;
    if (baggage !== '') setter.set(carrier, BAGGAGE, baggage);
    // A setter can remove nothing. One that wrote elsewhere shows that these keys are no headers.
    if (baggage !== '' && String(headers[BAGGAGE]) !== baggage) return;
    for (const key of keysFor(headers, BAGGAGE)) {
      const isReplaced =
        active === undefined || baggageFor({ baggage: headers[key] }) !== undefined;
      if (isReplaced && (baggage === '' || key !== BAGGAGE)) Reflect.deleteProperty(headers, key);
    }
  }

  /** Gives `carrier` a header for each field that only baggage names, and returns the other entries. */
  extract(context: Context, carrier: unknown, getter: TextMapGetter): Context {
    const extracted = codec.extract(context, carrier, getter);
    // With no baggage header, the entries of `context` are not this caller's.
    if (extracted !== context && isPlain(carrier) && readsAsItIs(carrier, getter)) {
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

/** Extraction has no setter, so a header is added only where the getter would find it as written. */
function readsAsItIs(carrier: Carrier, getter: TextMapGetter): boolean {
  const read = String(getter.get(carrier, BAGGAGE));
  return keysFor(carrier, BAGGAGE).some((key) => String(carrier[key]) === read);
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
