import { diag } from '@opentelemetry/api';
import { channel, type Channel } from 'node:diagnostics_channel';

// Node holds a channel weakly.
const watched = new Map<string, Channel>();

/** Subscribes to a diagnostics channel once, for the life of the process. */
export function watchRequests(name: string, update: (request: never) => void): void {
  if (watched.has(name)) return;
  watched.set(name, channel(name));
  channel(name).subscribe((message) => {
    try {
      update((message as { request: never }).request);
    } catch (error) {
      // An error in a channel's subscriber would end the process.
      diag.error('The metadata fields could not be translated to or from baggage.', error);
    }
  });
}
