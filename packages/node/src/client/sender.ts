import type { listedOutbound, LowerLayer } from '@ctx/core/adapter';

/** The sending side of one `instrument()`. */
export interface Sender {
  readonly beginCall: ReturnType<typeof listedOutbound>;
  readonly layer: LowerLayer;
  isInForce(): boolean;
}
