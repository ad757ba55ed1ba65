import { messageInbound, type MessageInboundOptions, type tableOutbound } from '@ctx/core/adapter';
import { copyOf } from '@ctx/inlined/copy-of';
import { around } from '@ctx/inlined/around';
import { inScopeOf, type Message, type Method } from './callbacks.js';

export interface Setup {
  beginSend: ReturnType<typeof tableOutbound>;
  inbound: MessageInboundOptions<Message>;
}

export function instrumentChannel(channel: object, setup: Setup): void {
  instrumentSending(channel, setup);
  instrumentConsuming(channel, setup);
}

function instrumentSending(channel: object, setup: Setup): void {
  // amqplib's sendToQueue calls publish; that of amqp-connection-manager does not.
  let isSending = false;
  for (const [name, at] of Object.entries({ publish: 3, sendToQueue: 2 })) {
    around(channel, name, (send, args) => {
      if (isSending) return send(args);
      try {
        const add = setup.beginSend();
        if (add) args[at] = withHeaders(args[at], add);
      } catch (error) {
        // amqplib throws when it cannot send. amqp-connection-manager calls back, or rejects.
        if (!('waitForConnect' in channel)) throw error;
        const done = args[at + 1] as ((error: unknown) => void) | undefined;
        return done ? process.nextTick(done, error) : Promise.reject(error as Error);
      }
      isSending = true;
      try {
        return send(args);
      } finally {
        isSending = false;
      }
    });
  }
}

function instrumentConsuming(channel: object, setup: Setup): void {
  // Only the callback API has a fourth parameter. The others give a promise.
  const givesPromise = (channel as { consume: Method }).consume.length < 4;
  around(channel, 'consume', (consume, args) => {
    const onMessage = args[1] as Method;
    if (typeof onMessage !== 'function') return consume(args);
    let admit: ReturnType<typeof messageInbound<Message>>;
    try {
      admit = messageInbound(withChannel(setup.inbound, channel));
    } catch (error) {
      if (givesPromise) return Promise.reject(error as Error);
      throw error;
    }
    function inMessageScope(this: unknown, message: Message | null) {
      const handle = () => onMessage.call(this, message);
      // A consumer gets null when the broker cancels it.
      return inScopeOf(message, message ? () => admit(message, handle) : handle);
    }
    return consume(args.with(1, inMessageScope));
  });
}

/** A message must be acknowledged on its own channel, which a connection's options cannot name. */
function withChannel(inbound: Setup['inbound'], channel: object): Setup['inbound'] {
  const onRejected = inbound.onRejected as ((...args: unknown[]) => unknown) | undefined;
  if (typeof onRejected !== 'function') return inbound;
  return { ...inbound, onRejected: (message, error) => onRejected(message, error, channel) };
}

/** A copy, as the caller may use its options again. amqplib reads inherited members too. */
function withHeaders(options: unknown, add: NonNullable<ReturnType<Setup['beginSend']>>): object {
  const given = Object(options) as { headers?: Record<string, unknown> };
  const headers: Record<string, unknown> = {};
  for (const key in given.headers) headers[key] = given.headers[key];
  return copyOf(given, { headers: add(headers) });
}
