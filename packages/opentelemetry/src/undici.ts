import { extract } from '@ctx/core/adapter';
import { diag } from '@opentelemetry/api';
import { channel, type Channel } from 'node:diagnostics_channel';
import { BAGGAGE, withFieldEntries } from './baggage.js';
import { headerText } from './carrier.js';

interface UndiciRequest {
  /** Names and values in turn. */
  headers: (string | string[])[];
  addHeader(name: string, value: string): unknown;
}

let watched: Channel | undefined;

/**
 * The instrumentation of `fetch` hands a propagator an empty carrier, which does not show the field
 * headers of the request. So this reads them where that instrumentation does.
 */
export function watchUndici(): void {
  if (watched) return;
  watched = channel('undici:request:create');
  watched.subscribe((message) => {
    const { request } = message as { request: UndiciRequest };
    // Before version 6, undici holds its headers as one string.
    if (!Array.isArray(request.headers)) return;
    updateBaggage(request);
    // The instrumentation may have subscribed after us, and would add a second baggage header.
    const { addHeader } = request;
    request.addHeader = (name, value) => {
      addHeader.call(request, name, value);
      if (name === BAGGAGE) updateBaggage(request);
      return request;
    };
  });
}

function updateBaggage({ headers }: UndiciRequest): void {
  const nameAt = (at: number) => String(headers[at - (at % 2)]).toLowerCase();
  const byName: Record<string, string[]> = Object.create(null);
  headers.forEach((value, at) => at % 2 && (byName[nameAt(at)] ??= []).push(String(value)));
  try {
    const baggage = withFieldEntries(headerText(byName, BAGGAGE), extract(byName));
    const kept = headers.filter((_, at) => nameAt(at) !== BAGGAGE);
    headers.splice(0, headers.length, ...kept, ...(baggage === '' ? [] : [BAGGAGE, baggage]));
  } catch (error) {
    // An error in a channel's subscriber would end the process.
    diag.error('The metadata fields could not be added to baggage.', error);
  }
}
