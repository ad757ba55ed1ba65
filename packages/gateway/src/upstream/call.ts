import type { Duplex } from 'node:stream';
import type { Dispatcher } from 'undici';
import { linesOf, reasonOf, type Head } from './answer-head.js';
import type { Connection, Pool } from './pool.js';
import { UpstreamError } from './upstream-error.js';

/** Gets one of the first three, and after `onHead` the body; or, at any point, `onFailure`. */
export interface Receiver {
  /** All of the answer came with its head, as it mostly does. */
  onWhole(head: Head, body: Buffer | undefined): void;
  onUpgrade(head: Head, socket: Duplex): void;
  onHead(head: Head): void;
  /** After false, nothing more is read until the call's `resume`. */
  onData(chunk: Buffer): boolean;
  onEnd(): void;
  onFailure(error: UpstreamError): void;
}

const IDEMPOTENT = new Set(['GET', 'HEAD', 'OPTIONS', 'PUT', 'DELETE']);
const CLOSED = new Set(['UND_ERR_SOCKET', 'ECONNRESET', 'EPIPE']);
const SILENCE_MS = 300_000;
const MOST_HELD_BYTES = 65_536;

/**
 * One call, with bytes untouched in both directions: no redirect is followed and nothing is
 * decompressed, which is why this is not `fetch`. The `on…` methods are for undici.
 */
export class Call implements Dispatcher.DispatchHandler {
  /** Those whose head came in this turn of the event loop. One timer for all is cheaper. */
  static #due: Call[] = [];

  static #handOverAll(): void {
    for (const call of Call.#due.splice(0)) call.#handOver();
  }

  readonly #pool: Pool;
  readonly #options: Dispatcher.DispatchOptions;
  readonly #receiver: Receiver;
  readonly #adjust: ((head: Head) => void) | undefined;
  #connection: Connection | undefined;
  #abort: ((reason: Error) => void) | undefined;
  #resume: (() => void) | undefined;
  /** What has come in this turn of the event loop, in case it is all. */
  #held: { head: Head; chunks: Buffer[] | undefined; bytes: number; isWhole: boolean } | undefined;
  #silence: NodeJS.Timeout | undefined;
  #paused = false;
  /** The upstream has closed the connection, so the rest of the answer is in memory. */
  #ended = false;
  /** The receiver is told nothing more. */
  #over = false;

  constructor(
    pool: Pool,
    options: Dispatcher.DispatchOptions,
    receiver: Receiver,
    adjust: ((head: Head) => void) | undefined,
  ) {
    this.#pool = pool;
    this.#options = options;
    this.#receiver = receiver;
    this.#adjust = adjust;
    const loading = pool.loading();
    if (!loading) this.#send(pool.take());
    else loading.then(() => this.#send(pool.take())).catch((error: Error) => this.onError(error));
  }

  resume(): void {
    if (!this.#paused) return;
    this.#paused = false;
    this.#silence?.refresh();
    this.#resume?.();
  }

  /** undici fails an answer that is paused when its connection ends, although all of it has come. */
  takeTheRest(reset?: Error): void {
    if (!this.#resume) return;
    this.#ended = true;
    this.#resume();
    // undici takes a reset for the end of a body that has no length. That is likely only where the
    // upstream has refused an upload, as bytes that it left unread turn its close into a reset.
    const isComplete = this.#over || this.#held?.isWhole;
    if (reset && !isComplete && !this.#options.body) this.#fail(reset);
  }

  abort(): void {
    this.#over = true;
    this.#abort?.(new Error('The call was given up.'));
  }

  #send(connection: Connection): void {
    this.#connection = connection;
    this.#abort = undefined;
    connection.call = this;
    connection.expectAnswer();
    connection.client.dispatch(this.#options, this);
  }

  onConnect(abort: (reason: Error) => void): void {
    this.#abort = abort;
    if (this.#over) this.abort();
  }

  onUpgrade(status: number, raw: Buffer[] | string[] | null, socket: Duplex): void {
    // Until the tunnel is built; an error also closes the socket, which the tunnel sees.
    socket.on('error', () => {});
    this.#abort = () => socket.destroy();
    this.#receiver.onUpgrade({ status, reason: '', lines: linesOf(raw ?? []) }, socket);
  }

  onHeaders(status: number, raw: Buffer[], resume: () => void, text: string): boolean {
    if (status >= 100 && status < 200) return true;
    if (status < 100 || status > 599) throw new Error(`The answer has the status ${status}.`);
    const reason = reasonOf(text, this.#connection?.filter.start);
    const head = { status, reason, lines: linesOf(raw) };
    this.#adjust?.(head);
    // Whole at once, as undici goes on to fail such an answer for having a Content-Length.
    const isWhole = this.#options.method === 'HEAD' || status === 204 || status === 304;
    this.#resume = resume;
    this.#held = { head, chunks: isWhole ? undefined : [], bytes: 0, isWhole };
    if (Call.#due.push(this) === 1) setImmediate(Call.#handOverAll);
    return true;
  }

  onData(chunk: Buffer): boolean {
    if (this.#over || chunk.length === 0) return true;
    if (!this.#held) return this.#pass(chunk) || this.#ended;
    this.#held.chunks?.push(chunk);
    return (this.#held.bytes += chunk.length) < MOST_HELD_BYTES || this.#handOver() || this.#ended;
  }

  /** Hands over what was held. Gives false if the receiver has enough for now. */
  #handOver(): boolean {
    if (!this.#held || this.#over) return true;
    const { head, chunks, isWhole } = this.#held;
    this.#held = undefined;
    try {
      if (isWhole) {
        this.#receiver.onWhole(head, chunks && joined(chunks));
        return (this.#over = true);
      }
      this.#silence = setTimeout(() => this.#paused || this.#fail(silent()), SILENCE_MS).unref();
      this.#receiver.onHead(head);
      return !chunks?.length || this.#pass(joined(chunks));
    } catch (error) {
      this.#fail(error as Error);
      return false;
    }
  }

  #pass(chunk: Buffer): boolean {
    this.#silence?.refresh();
    this.#paused = !this.#receiver.onData(chunk);
    return !this.#paused;
  }

  onComplete(): void {
    clearTimeout(this.#silence);
    // The connection goes on to serve other calls.
    if (this.#connection) this.#pool.release(this.#connection);
    this.#connection = this.#abort = this.#resume = undefined;
    if (this.#held) {
      this.#held.isWhole = true;
      this.#handOver();
    } else if (!this.#over) {
      this.#receiver.onEnd();
      this.#over = true;
    }
  }

  onError(cause: Error): void {
    clearTimeout(this.#silence);
    if (this.#over || this.#held?.isWhole) return;
    // The upstream closed a kept connection as the request came (RFC 9112, 9.3.1).
    const isStale = this.#connection?.isStale && CLOSED.has(codeOf(cause));
    if (isStale && this.#maySendAgain()) this.#send(this.#pool.open());
    else this.#fail(cause);
  }

  #fail(cause: Error): void {
    this.abort();
    const status = /TIME_?D?OUT$/.test(codeOf(cause)) ? 504 : 502;
    this.#receiver.onFailure(new UpstreamError(this.#pool.origin, status, { cause }));
  }

  #maySendAgain(): boolean {
    const wasSent = this.#abort !== undefined;
    return !wasSent || (!this.#options.body && IDEMPOTENT.has(this.#options.method));
  }
}

const codeOf = (error: unknown) => String((Object(error) as NodeJS.ErrnoException).code);

function silent(): Error {
  const error = new Error(`The body was silent for ${SILENCE_MS / 1000} seconds.`);
  return Object.assign(error, { code: 'UND_ERR_BODY_TIMEOUT' });
}

function joined(chunks: Buffer[]): Buffer {
  return chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks);
}
