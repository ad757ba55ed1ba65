import { context, propagation } from '@opentelemetry/api';
import { AsyncLocalStorageContextManager } from '@opentelemetry/context-async-hooks';
import { W3CBaggagePropagator } from '@opentelemetry/core';

/** Baggage alone. With no tracer registered no span is recorded, which is its cheapest form. */
export function registerBaggage(): void {
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  propagation.setGlobalPropagator(new W3CBaggagePropagator());
}

export function baggageValue(key: string): string | undefined {
  return propagation.getActiveBaggage()?.getEntry(key)?.value;
}
