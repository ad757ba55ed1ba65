import { MetadataContext, type MetadataInput } from '@ctx/core';
import { messageOutbound, runInFreshScope } from '@ctx/core/adapter';
import { copyOf } from '@ctx/inlined/copy-of';

export interface Message {
  value?: unknown;
  headers?: Readonly<Record<string, unknown>> | null | undefined;
}

// It is enumerable, and on both the message and its headers, so that a spread of either keeps it.
// The clients encode only keys that are strings, so it is never sent.
const OWN_CONTEXT = Symbol.for('@ctx/kafkajs/own-context');

/**
 * A copy of `message` that carries exactly the context `input`, whoever sends it.
 *
 * @example await producer.send({ topic, messages: rows.map((row) => messageFor(row.context, { value: row.payload })) });
 */
export function messageFor<T extends Message>(
  input: MetadataInput,
  message: T,
): T & { headers: Record<string, string | string[]> } {
  if (typeof message !== 'object' || message === null) {
    throw new TypeError(
      'messageFor() takes a context and then a message: messageFor(row.context, { value }).',
    );
  }
  const fields = Array.from(MetadataContext.metadataFields(), (name) => name.toLowerCase());
  const others = Object.entries(message.headers ?? {}).filter(
    ([name]) => !fields.includes(name.toLowerCase()),
  );
  const add = runInFreshScope(input, messageOutbound());
  const headers = { ...Object.fromEntries(others), ...add?.(undefined), [OWN_CONTEXT]: true };
  return copyOf(message, { headers, [OWN_CONTEXT]: true }) as ReturnType<typeof messageFor<T>>;
}

/** True for a message from `messageFor`, and for one that was made from it or from its headers. */
export function hasOwnContext(message: Message): boolean {
  return OWN_CONTEXT in message || OWN_CONTEXT in Object(message.headers);
}
