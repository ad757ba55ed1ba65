import { ConfigurationError } from '@ctx/core';
import {
  checkOptionNames,
  type MessageInboundOptions,
  type MessageOutboundOptions,
} from '@ctx/core/adapter';

/** The options of a client that both sends and receives messages, for each of the two directions. */
export function byDirection<Payload>(
  options: Pick<MessageOutboundOptions, 'existing'> & MessageInboundOptions<Payload> = {},
  owner: string,
): { outbound: MessageOutboundOptions; inbound: MessageInboundOptions<Payload> } {
  checkOptionNames(options, ['existing', 'required', 'onRejected'], owner);
  const { existing, required, onRejected } = options;
  // Whoever adds it to a client that has `required` already would switch that off unawares.
  if (onRejected && !('required' in options)) {
    throw new ConfigurationError(
      `The option onRejected of ${owner} has no effect without required. Give both in one call, ` +
        "as a later call's options replace the earlier ones: { required: ['tenant-id'], onRejected }.",
    );
  }
  return {
    // A function is asked about a message that has arrived, so it says nothing about sending.
    outbound: { existing, required: typeof required === 'function' ? undefined : required },
    inbound: { required, onRejected },
  };
}
