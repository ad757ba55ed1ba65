import { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { pipeline, type Duplex } from 'node:stream';

const ASKED = Symbol('asked');

/**
 * Node hands every request with `Upgrade` to the upgrade listener, with its body unparsed. Java's
 * client and `curl --http2` offer h2c on ordinary requests, so only a WebSocket counts as one here.
 */
export class WebSocketAwareMessage extends IncomingMessage {
  declare [ASKED]: boolean | null;

  get upgrade(): boolean {
    if (!this[ASKED]) return false;
    if (this.method === 'CONNECT') return true;
    return this.method === 'GET' && this.headers.upgrade?.toLowerCase() === 'websocket';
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

/** Completes the handshake, and passes bytes both ways until a side closes. */
export function tunnel(client: Socket, upstream: Duplex, headers: Headers): void {
  const lines = [...headers].map(([name, value]) => `${name}: ${value}\r\n`).join('');
  const head = 'HTTP/1.1 101 Switching Protocols\r\nconnection: Upgrade\r\nupgrade: websocket\r\n';
  client.write(`${head}${lines}\r\n`, 'latin1');
  client.setKeepAlive(true, 60_000);
  pipeline(client, upstream, () => {});
  pipeline(upstream, client, () => client.destroy());
}
