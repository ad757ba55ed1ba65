import { MetadataContext } from '@ctx/core';
import { SpanKind, trace, type Attributes, type Context, type Span } from '@opentelemetry/api';
import {
  activeContext,
  Arrivals,
  followActiveScope,
  type Arrival,
  type ScopeReader,
} from './arrivals.js';
import { reportNoOnEnding } from './internals.js';
import { mayBeQueuedCall } from './queued-calls.js';

// By shape, as the SDK's types have moved from one package to another.
type SdkSpan = Span & {
  readonly kind: SpanKind;
  readonly attributes: Attributes;
  readonly instrumentationScope?: { readonly name: string };
};

interface OpenSpan {
  readonly atStart: MetadataContext | undefined;
  readonly read: ScopeReader;
  /** On a request's server span. */
  readonly arrival: Arrival | undefined;
}

/**
 * Puts each configured field that has values on spans, as a comma-joined attribute of that name.
 *
 * @example new TracerProvider({ spanProcessors: [new MetadataContextSpanProcessor(), exporting] });
 */
export class MetadataContextSpanProcessor {
  readonly #arrivals: Arrivals;
  readonly #open = new WeakMap<Span, OpenSpan>();
  /** For a server span and the spans below it. */
  readonly #requests = new WeakMap<Span, Arrival>();

  constructor() {
    // A wrong METADATA_FIELDS fails here, not at the first span.
    MetadataContext.metadataFields();
    this.#arrivals = new Arrivals();
  }

  onStart(span: SdkSpan, parentContext: Context): void {
    const parent = trace.getSpan(parentContext);
    const isLocal = parent !== undefined && !parent.spanContext().isRemote;
    const isEntry = !isLocal && (span.kind === SpanKind.SERVER || span.kind === SpanKind.CONSUMER);
    const arrival = isEntry && span.kind === SpanKind.SERVER ? this.#arrivals.take() : undefined;
    // Such a span starts before its scope does, and nothing leads from the one to the other.
    if (isEntry && !arrival) return;

    const request = arrival ?? (parent && this.#requests.get(parent));
    if (request) this.#requests.set(span, request);
    const isEarly = request !== undefined && activeContext() === request.inherited();
    const read = isEarly ? () => request.context() : followActiveScope();
    const atStart = isEarly ? undefined : activeContext();
    if (
      atStart?.isEffectivelyEmpty() === false &&
      !mayBeQueuedCall(span.instrumentationScope?.name)
    ) {
      setFields(span, atStart, undefined);
    }
    // An outgoing call has the context of the moment when it was made.
    if (span.kind === SpanKind.CLIENT || span.kind === SpanKind.PRODUCER) return;
    this.#open.set(span, { atStart, read, arrival });
  }

  onEnding(span: SdkSpan): void {
    const open = this.#open.get(span);
    if (!open) return;
    this.#open.delete(span);
    open.arrival?.release();
    const atEnd = open.read();
    if (atEnd !== open.atStart && onlyAdds(atEnd, open.atStart)) {
      setFields(span, atEnd, open.atStart);
    }
  }

  onEnd(span?: object): void {
    if (this.#open.delete(span as Span)) reportNoOnEnding();
  }

  async forceFlush(): Promise<void> {}

  async shutdown(): Promise<void> {
    this.#arrivals.close();
  }
}

/** A scope that has lost a value may have gone on to another tenant's work. */
function onlyAdds(later: MetadataContext | undefined, earlier: MetadataContext | undefined) {
  return [...MetadataContext.metadataFields()].every((field) =>
    (earlier?.valuesByKey(field) ?? []).every((value) => later?.valuesByKey(field).includes(value)),
  );
}

/** An attribute that is not the one written for `before` is the application's, and stays. */
function setFields(
  span: SdkSpan,
  context: MetadataContext | undefined,
  before: MetadataContext | undefined,
): void {
  if (!context) return;
  for (const field of MetadataContext.metadataFields()) {
    const text = context.valuesByKey(field).join();
    const written = before?.valuesByKey(field).join() ?? '';
    if (text !== '' && (span.attributes[field] ?? '') === written) span.setAttribute(field, text);
  }
}
