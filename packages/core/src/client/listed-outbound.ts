import { ConfigurationError } from '../base/errors.js';
import { parseDestinations } from '../config/destinations.js';
import { configuredDestinations } from '../config/in-force.js';
import { outboundOver, type BeginCall, type OutboundOptions } from './outbound.js';

const NOBODY = parseDestinations([], 'The empty list');

/**
 * As `httpOutbound`, for a hook that sees the calls of third parties' SDKs too. It refuses to start
 * without `destinations`, and sends to nobody if the configured list goes away.
 *
 * @example const beginCall = listedOutbound({ destinations: ['*.internal'] });
 */
export function listedOutbound(options: OutboundOptions = {}): BeginCall {
  const beginCall = outboundOver(() => configuredDestinations() ?? NOBODY, options);
  if (options.destinations === undefined && !configuredDestinations()) {
    throw new ConfigurationError(
      'No destinations are listed, so the context would go to every host that this process ' +
        'calls, third parties too. Set METADATA_DESTINATIONS to your own services, such as ' +
        'orders:8080,*.svc.cluster.local, or give the option destinations.',
    );
  }
  return beginCall;
}
