import { shareAcrossCopies } from '../base/across-copies.js';
import { ConfigurationError, MissingMetadataError } from '../base/errors.js';
import { checkFunction, checkOptionNames } from '../base/option-checks.js';
import { trace } from '../base/trace.js';
import { contextOf } from '../context/metadata-context.js';
import { describeUnmet } from '../context/missing-value.js';
import { PropagatedContext } from '../context/propagated-context.js';
import { currentScope } from '../context/scope.js';
import { unmetFinder, type RequiredFields } from './required-fields.js';

/** The options of every consumer. `Payload` is what its handler gets. */
export interface MessageInboundOptions<Payload> {
  /** The fields of which a message must have exactly one value. It needs `onRejected`. */
  required?: RequiredFields<Payload> | undefined;
  /**
   * Runs instead of the handler for a message that fails `required`. What it sends, such as a dead
   * letter, is not checked against `required`.
   */
  onRejected?: ((payload: Payload, error: MissingMetadataError) => unknown) | undefined;
}

/** An element of the scope in which `onRejected` runs, so that it reaches that function's sends. */
class Rejection {
  static {
    shareAcrossCopies(this, 'Rejection');
  }
  constructor(readonly error: MissingMetadataError) {}
}

export function isHandlingRejection(): boolean {
  return PropagatedContext.getOrEmpty().find(Rejection) !== undefined;
}

/**
 * Applies `required` and `onRejected` for a consumer. Call it when the consumer starts. Then call
 * the function that it gives in each message's scope: that gives the result of `handle`, or of
 * `onRejected` if the message fails `required`.
 *
 * @example runInFreshScope(extractMessage(message.headers), admit, message, () => handle(message));
 */
export function messageInbound<Payload>(
  options: MessageInboundOptions<Payload> = {},
): (payload: Payload, handle: () => unknown) => unknown {
  checkOptionNames(options, ['required', 'onRejected'], 'a consumer');
  const { required, onRejected } = options;
  checkFunction(onRejected, 'onRejected');
  const findUnmet = required === undefined ? undefined : unmetFinder(required);
  if (!findUnmet || (Array.isArray(required) && required.length === 0)) {
    return (_payload, handle) => handle();
  }
  if (!onRejected) {
    throw new ConfigurationError(
      'A consumer with the option required also needs onRejected(payload, error), which gets each ' +
        'message that lacks a required field. Without it, such a message would be lost or block ' +
        'those behind it. Send it to a dead-letter topic or queue there.',
    );
  }
  return function admit(payload, handle) {
    const { fields } = contextOf(currentScope());
    const unmet = findUnmet(fields, payload);
    if (unmet === undefined) return handle();
    const error = new MissingMetadataError(describeUnmet(fields, unmet));
    trace?.(`rejected: ${error.message}`);
    return PropagatedContext.getOrEmpty()
      .plus(new Rejection(error))
      .propagate(() => onRejected(payload, error));
  };
}
