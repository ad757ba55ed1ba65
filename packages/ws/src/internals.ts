import type { Internals } from '@ctx/inlined/internals';

// Every member of ws, socket.io and engine.io that this package relies on though it is not public.

const adapter = '@ctx/ws';

export const WS_SERVER: Internals = {
  adapter,
  of: 'WebSocketServer of ws',
  members: ['options'],
  otherwise: 'handleProtocols runs in the context from which verifyClient answered',
};

export const IO_SERVER: Internals = {
  adapter,
  of: 'Server of socket.io',
  members: ['_nsps'],
  otherwise: 'its namespaces cannot be given a context',
  isVital: true,
};

export const IO_NAMESPACE: Internals = {
  adapter,
  of: 'Namespace of socket.io',
  members: ['run', '_fns', 'emitReserved'],
  otherwise: "a socket could connect in another socket's context",
  isVital: true,
};

// A socket is first seen as it connects, where an exception would end the process.
export const IO_SOCKET: Internals = {
  adapter,
  of: 'Socket of socket.io',
  members: ['run', 'fns', 'acks', '_onpacket', 'emitReserved'],
  otherwise: "its connection is closed, as its events could run in another socket's context",
};

export const ENGINE: Internals = {
  adapter,
  of: 'Server of engine.io',
  members: ['middlewares', '_applyMiddlewares'],
  otherwise:
    "a refusal has no CORS headers, and a middleware may run in another handshake's context",
};
