import type { Internals } from '@ctx/inlined/internals';

// Every member of @grpc/grpc-js that this package relies on though it is not public.

const adapter = '@ctx/grpc';

export const CLIENT: Internals = {
  adapter,
  of: 'Client of @grpc/grpc-js',
  members: ['checkMetadataAndOptions'],
  otherwise: 'the context cannot be added to its calls',
  isVital: true,
};

const UNKNOWN_TARGET =
  'the option destinations assumes that its calls go to getTarget() without TLS';

export const CHANNEL: Internals = {
  adapter,
  of: 'Channel of @grpc/grpc-js',
  members: ['internalChannel'],
  otherwise: UNKNOWN_TARGET,
};

export const INTERNAL_CHANNEL: Internals = {
  adapter,
  of: 'InternalChannel of @grpc/grpc-js',
  members: ['credentials', 'options'],
  otherwise: UNKNOWN_TARGET,
};

export const CREDENTIALS: Internals = {
  adapter,
  of: 'ChannelCredentials of @grpc/grpc-js',
  members: ['_isSecure'],
  otherwise: UNKNOWN_TARGET,
};

/** What a channel's public `createCall` gives. */
export const CALL: Internals = {
  adapter,
  of: 'Call of @grpc/grpc-js',
  members: ['start', 'sendMessageWithContext', 'cancelWithStatus'],
  otherwise: "a call could be answered in another request's context",
  isVital: true,
};
