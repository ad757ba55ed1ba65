import type { tableOutbound } from '@ctx/core/adapter';
import { copyOf } from '@ctx/inlined/copy-of';
import { inScopeOf, wrap, type Message, type Method } from './callbacks.js';

export interface Setup {
  beginSend: ReturnType<typeof tableOutbound>;
}

export function instrumentChannel(channel: object, setup: Setup): void {
  // amqplib's sendToQueue calls publish; that of amqp-connection-manager does not.
  let isSending = false;
  for (const [name, at] of Object.entries({ publish: 3, sendToQueue: 2 })) {
    wrap(channel, name, (send, args) => {
      if (isSending) return send(args);
      const add = setup.beginSend();
      if (add) args[at] = withHeaders(args[at], add);
      isSending = true;
      try {
        return send(args);
      } finally {
        isSending = false;
      }
    });
  }

  wrap(channel, 'consume', (consume, args) => {
    const onMessage = args[1] as Method;
    if (typeof onMessage !== 'function') return consume(args);
    // It gets null when the broker cancels it.
    function inMessageScope(this: unknown, message: Message | null) {
      return inScopeOf(message, () => onMessage.call(this, message));
    }
    return consume(args.with(1, inMessageScope));
  });
}

/** A copy, as the caller may use its options again. amqplib reads inherited members too. */
function withHeaders(options: unknown, add: NonNullable<ReturnType<Setup['beginSend']>>): object {
  const given = Object(options) as { headers?: Record<string, unknown> };
  const headers: Record<string, unknown> = {};
  for (const key in given.headers) headers[key] = given.headers[key];
  return copyOf(given, { headers: add(headers) });
}
