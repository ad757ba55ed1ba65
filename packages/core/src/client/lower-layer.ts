import { closeable, type Closeable } from '../base/closeable.js';
import { ConfigurationError } from '../base/errors.js';
import { parseDestinations } from '../config/destinations.js';
import { configuredDestinations } from '../config/in-force.js';
import { outboundOver, type BeginCall, type OutboundOptions } from './outbound.js';
import { isBeingSent, isMarked, lowerLayers } from './settled.js';

const NOBODY = parseDestinations([], 'The empty list');

/** A hook beneath the wrapped clients, such as one on `node:http` or on the global `fetch`. */
export interface LowerLayer extends Closeable {
  /** As that of `httpOutbound`, but it sends to nobody if the configured list goes away. */
  readonly beginCall: BeginCall;
  /**
   * Whether a wrapped client or a later layer decides on this request; if so, pass it on unchanged.
   * Ask while the request is being made, with the options of `http.request`, the `ClientRequest`,
   * or the `init` of `fetch` and then its `Request`.
   */
  isSettled(url: string | URL, ...options: (object | null | undefined)[]): boolean;
}

/**
 * The sending side of a hook on the whole process. That sees the calls of third parties' SDKs too,
 * so it refuses to start without `destinations`. Until it is closed, wrapped clients of any copy of
 * this package mark their requests for it.
 *
 * @example const layer = lowerLayer({ destinations: ['*.internal'] });
 */
export function lowerLayer(options: OutboundOptions = {}): LowerLayer {
  const beginCall = outboundOver(() => configuredDestinations() ?? NOBODY, options);
  if (options.destinations === undefined && !configuredDestinations()) {
    throw new ConfigurationError(
      'No destinations are listed, so the context would go to every host that this process ' +
        'calls, third parties too. Set METADATA_DESTINATIONS to your own services, such as ' +
        'orders:8080,*.svc.cluster.local, or give the option destinations.',
    );
  }
  const layer: LowerLayer = {
    ...closeable(() => {
      if (lowerLayers.includes(layer)) lowerLayers.splice(lowerLayers.indexOf(layer), 1);
    }),
    beginCall,
    // Only the latest sends, so that an earlier list cannot widen it.
    isSettled: (url, ...given) =>
      lowerLayers.at(-1) !== layer || given.some(isMarked) || isBeingSent(url),
  };
  lowerLayers.push(layer);
  return layer;
}
