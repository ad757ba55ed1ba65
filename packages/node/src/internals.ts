// All that this package relies on beyond Node's documented API. One more has no member to check:
// `server/http2-streams.ts` knows a server of grpc-js by the names of its listeners.
import { hasInternals } from '@ctx/inlined/internals';
import { Agent, ClientRequest, OutgoingMessage } from 'node:http';
import { TLSSocket } from 'node:tls';

const adapter = '@ctx/node';

export const canWriteHeads = (): boolean =>
  hasInternals(Object.setPrototypeOf(new OutgoingMessage(), ClientRequest.prototype), {
    adapter,
    of: 'ClientRequest of node:http',
    members: ['_storeHeader', '_send', '_header', 'outputData', 'outputSize'],
    otherwise: 'calls of node:http and node:https carry no context',
  });

export const canSeeSockets = (): boolean =>
  hasInternals(ClientRequest.prototype, {
    adapter,
    of: 'ClientRequest of node:http',
    members: ['onSocket'],
    otherwise: "the events of a call without an agent may miss their caller's context",
  });

export const canSeeAgents = (): boolean =>
  hasInternals(new Agent(), {
    adapter,
    of: 'Agent of node:http',
    members: ['addRequest', 'options', 'protocol', 'defaultPort'],
    otherwise: "a call's destination is unknown, and it carries no context",
  });

const tls = {
  adapter,
  of: 'TLSSocket of node:tls',
  otherwise: 'a TLS connection may keep the context of the request that opened it',
};

export const canSeeTlsHandles = (): boolean =>
  hasInternals(TLSSocket.prototype, { ...tls, members: ['_wrapHandle'] });

const TLS_OPTIONS = { ...tls, members: ['_tlsOptions'] };

export const isTlsClient = (socket: TLSSocket): boolean =>
  hasInternals(socket, TLS_OPTIONS) &&
  !(socket as TLSSocket & { _tlsOptions: { isServer?: boolean } })._tlsOptions.isServer;
