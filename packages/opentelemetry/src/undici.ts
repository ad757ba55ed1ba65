import { hasInternals } from '@ctx/inlined/internals';
import { BAGGAGE, baggageFor } from './baggage.js';
import { watchRequests } from './channels.js';
import { UNDICI_REQUEST } from './internals.js';

interface UndiciRequest {
  /** Names and values in turn. */
  headers: (string | string[])[];
  addHeader(name: string, value: string): unknown;
}

/**
 * The instrumentation of `fetch` hands a propagator an empty carrier, which does not show the field
 * headers of the request. So this reads them where that instrumentation does.
 */
export function watchUndici(): void {
  watchRequests('undici:request:create', (request: UndiciRequest) => {
    if (!hasInternals(request, UNDICI_REQUEST)) return;
    // Before version 6, undici holds its headers as one string.
    if (!Array.isArray(request.headers)) return;
    if (!updateBaggage(request)) return;
    // The instrumentation may have subscribed after us, and would add a second baggage header.
    const { addHeader } = request;
    request.addHeader = (name, value) => {
      addHeader.call(request, name, value);
      if (name === BAGGAGE) updateBaggage(request, true);
      return request;
    };
  });
}

function updateBaggage({ headers }: UndiciRequest, join = false): boolean {
  const nameAt = (at: number) => String(headers[at - (at % 2)]).toLowerCase();
  const byName: Record<string, string[]> = Object.create(null);
  headers.forEach((value, at) => at % 2 && (byName[nameAt(at)] ??= []).push(String(value)));
  const baggage = baggageFor(byName) ?? (join ? byName[BAGGAGE]?.join() : undefined);
  if (baggage === undefined) return false;
  const kept = headers.filter((_, at) => nameAt(at) !== BAGGAGE);
  headers.splice(0, headers.length, ...kept, ...(baggage === '' ? [] : [BAGGAGE, baggage]));
  return true;
}
