import { closeable, type Closeable } from '../base/closeable.js';
import { ConfigurationError } from '../base/errors.js';
import { parseDestinations } from '../config/destinations.js';
import { checkSettings, configuredDestinations } from '../config/in-force.js';
import { outboundOver, TO_NOBODY, type BeginCall, type OutboundOptions } from './outbound.js';
import { isBeingSent, isMarked, lowerLayers } from './settled.js';

const NOBODY = parseDestinations([], 'The empty list');

const SET_A_LIST =
  'Set METADATA_DESTINATIONS to your own services, such as orders:8080,*.svc.cluster.local';

/** A hook beneath the wrapped clients, such as one on `node:http` or on the global `fetch`. */
export interface LowerLayer extends Closeable {
  /**
   * Works like the result of `httpOutbound`, but sends the context nowhere if no destinations are
   * listed.
   */
  readonly beginCall: BeginCall;
  /**
   * Whether a wrapped client, or a hook that was made after this one, decides what this request
   * carries. If so, pass the request on unchanged. Ask while the request is being made, with the
   * options of `http.request`, the `ClientRequest`, or the `init` of `fetch` and then its
   * `Request`.
   */
  isSettled(url: string | URL, ...options: (object | null | undefined)[]): boolean;
  /**
   * Throws if an environment variable is wrong, and warns once if no destinations are listed. Call
   * it when the app has started.
   */
  checkList(): void;
}

/**
 * The sending side of a hook on the whole process, such as one on `node:http`. Such a hook also
 * sees the calls of third parties' SDKs, so this throws without `destinations`. Until the result is
 * closed, wrapped clients mark their requests, so that the hook can leave them alone.
 *
 * Not a starting point for an adapter: use `httpOutbound`, unless you hook every call of the
 * process as `@ctx/node` does.
 *
 * @param start With `listMayFollow` it starts without a list, and sends nothing until there is one.
 * @example const layer = lowerLayer({ destinations: ['*.internal'] });
 */
export function lowerLayer(
  options: OutboundOptions = {},
  start: { listMayFollow?: boolean } = {},
): LowerLayer {
  const lacksList = () => options.destinations === undefined && !configuredDestinations();
  const decide = outboundOver(() => configuredDestinations() ?? NOBODY, options);
  if (!start.listMayFollow && lacksList()) {
    throw new ConfigurationError(
      'No destinations are listed, so the context would go to every host that this process ' +
        `calls, third parties too. ${SET_A_LIST}, or give the option destinations.`,
    );
  }
  let mayWarn = start.listMayFollow;
  function warnOfNoList(): void {
    if (!mayWarn || !lacksList()) return;
    mayWarn = false;
    process.emitWarning(
      `No destinations are listed, so no call of this process carries the context. ${SET_A_LIST}.`,
      { type: 'MetadataContextWarning', code: 'CTX_NO_DESTINATIONS' },
    );
  }
  const layer: LowerLayer = {
    ...closeable(() => {
      if (lowerLayers.includes(layer)) lowerLayers.splice(lowerLayers.indexOf(layer), 1);
    }),
    beginCall(context, url, ownHeader) {
      const call = decide(context, url, ownHeader);
      if (call !== TO_NOBODY) return call;
      warnOfNoList();
      return undefined;
    },
    checkList() {
      checkSettings();
      warnOfNoList();
    },
    // Only the latest sends, so that an earlier list cannot widen it.
    isSettled: (url, ...given) =>
      lowerLayers.at(-1) !== layer || given.some(isMarked) || isBeingSent(url),
  };
  lowerLayers.push(layer);
  return layer;
}
