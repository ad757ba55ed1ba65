import { randomBytes } from 'node:crypto';
import type { Socket } from 'node:net';
import { finished, Transform, type Duplex, type TransformCallback } from 'node:stream';
import { pairsOf, type HeaderLines } from '../http/header-lines.js';
import { beforeEndOf } from '../upstream/socket-end.js';

const LINGER_MS = 30_000;
const CLOSE = 0x88;
/** The code 1001. */
const GOING_AWAY = [0x03, 0xe9];

function closeFrame(masked: boolean): Buffer {
  if (!masked) return Buffer.from([CLOSE, 2, ...GOING_AWAY]);
  const mask = randomBytes(4);
  const code = GOING_AWAY.map((byte, at) => byte ^ mask.readUInt8(at));
  return Buffer.from([CLOSE, 0x80 | 2, ...mask, ...code]);
}

/** What follows the start of a frame (RFC 6455, 5.2); undefined while its length is incomplete. */
function bytesAfter(start: readonly number[]): number | undefined {
  const [, second = 0, ...extended] = start;
  const short = second & 0x7f;
  if (start.length < (short === 127 ? 10 : short === 126 ? 4 : 2)) return undefined;
  const length = short < 126 ? short : extended.reduce((sum, byte) => sum * 256 + byte, 0);
  return length + (second & 0x80 ? 4 : 0);
}

/** Passes one direction's bytes on, and follows the frames so that it can stop between two. */
export class Frames extends Transform {
  #start: number[] = [];
  #remaining = 0;
  #sawClose = false;
  #farewell: Buffer | undefined;
  #over = false;

  /** Ends with a close frame, after the frame that is under way. */
  close(masked: boolean): void {
    this.#farewell = closeFrame(masked);
    this.#endIfDue();
  }

  override _transform(chunk: Buffer, _encoding: string, done: TransformCallback): void {
    if (this.#over) return done();
    let at = 0;
    while (at < chunk.length && !this.#isDue()) {
      if (this.#remaining === 0) this.#readStart(chunk.readUInt8(at++));
      const taken = Math.min(this.#remaining, chunk.length - at);
      this.#remaining -= taken;
      at += taken;
    }
    this.push(chunk.subarray(0, at));
    this.#endIfDue();
    done();
  }

  override _flush(done: TransformCallback): void {
    this.#over = true;
    done();
  }

  #readStart(byte: number): void {
    this.#start.push(byte);
    const length = bytesAfter(this.#start);
    if (length === undefined) return;
    this.#sawClose ||= this.#start[0] === CLOSE;
    this.#start = [];
    this.#remaining = length;
  }

  #isDue(): boolean {
    return this.#farewell !== undefined && this.#remaining === 0 && this.#start.length === 0;
  }

  #endIfDue(): void {
    if (this.#over || !this.#isDue()) return;
    this.#over = true;
    if (!this.#sawClose) this.push(this.#farewell);
    this.push(null);
  }
}

/**
 * Completes the handshake, and passes bytes both ways until a side closes. Gives a function that
 * tells both sides that the gateway is going away.
 */
export function tunnel(client: Socket, upstream: Duplex, lines: HeaderLines): () => void {
  const own = pairsOf(lines).map(([name, value]) => `${name}: ${value}\r\n`);
  const head = 'HTTP/1.1 101 Switching Protocols\r\nconnection: Upgrade\r\nupgrade: websocket\r\n';
  client.write(`${head}${own.join('')}\r\n`, 'latin1');
  client.setKeepAlive(true, 60_000);
  const [inward, outward] = [new Frames(), new Frames()];
  client.pipe(inward).pipe(upstream);
  upstream.pipe(outward, { end: false }).pipe(client);

  // However the upstream ends, a slow client still gets all that it sent.
  beforeEndOf(upstream, () => {
    while (upstream.read() !== null);
  });
  finished(upstream, { writable: false }, () => {
    outward.end();
    inward.unpipe(upstream).resume();
  });
  // A socket that is closed while its peer still sends is reset, and loses what it had yet to send.
  client.on('finish', () => {
    const linger = setTimeout(() => client.destroy(), LINGER_MS).unref();
    client.on('close', () => clearTimeout(linger));
  });
  finished(client, () => upstream.destroy());
  return () => {
    inward.close(true);
    outward.close(false);
  };
}
