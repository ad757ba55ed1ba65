// All that this package relies on beyond the stable APIs of OpenTelemetry, undici and Node.
import { hasInternals, type Internals } from '@ctx/inlined/internals';

const adapter = '@ctx/opentelemetry';

/** `headers` is documented, but not that a change to it is sent. */
export const UNDICI_REQUEST: Internals = {
  adapter,
  of: 'a request of undici',
  members: ['headers', 'addHeader'],
  otherwise: 'the baggage of fetch calls has no metadata fields',
};

/** The function of `fetch` that dispatches, and the files of `request()`, `stream()` and the rest. */
export const CALLER_FRAME = /^httpNetworkFetch |[\\/]api-(request|stream|pipeline|upgrade)\.js$/;
/** The functions with which a pool takes up a call that has waited. */
export const QUEUE_FRAME = /^\S*(emit|on)Drain/;

// No object shows these two. That they are missing shows only when they are not called.
const reportMissing = (of: string, member: string, otherwise: string) =>
  void hasInternals({}, { adapter, of, members: [member], otherwise });

export const reportUnknownFetch = (): void =>
  reportMissing("Node's own undici", 'httpNetworkFetch', 'spans of fetch have no metadata fields');

export const reportNoOnEnding = (): void =>
  reportMissing("the SDK's span processors", 'onEnding', 'server spans may lack metadata fields');
