import { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

const ASKED = Symbol('asked');

/**
 * Node hands every request with `Upgrade` to the upgrade listener, with its body unparsed. Java's
 * client and `curl --http2` offer h2c on ordinary requests, so only a WebSocket's handshake, which
 * has no body, counts as one here.
 */
export class WebSocketAwareMessage extends IncomingMessage {
  declare [ASKED]: boolean | null;

  get upgrade(): boolean {
    if (!this[ASKED]) return false;
    if (this.method === 'CONNECT') return true;
    const { upgrade, 'content-length': length, 'transfer-encoding': coding } = this.headers;
    const isBare = this.method === 'GET' && !Number(length) && coding === undefined;
    return isBare && upgrade?.toLowerCase() === 'websocket';
  }

  set upgrade(asked: boolean | null) {
    this[ASKED] = asked;
  }
}

/** For the answer to a handshake that is not accepted. The connection ends with it. */
export function responseOn(req: IncomingMessage, socket: Socket): ServerResponse {
  const res = new ServerResponse(req);
  res.shouldKeepAlive = false;
  res.assignSocket(socket);
  socket.on('drain', () => res.emit('drain'));
  return res.on('finish', () => socket.destroySoon());
}
