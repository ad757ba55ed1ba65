import type { Duplex } from 'node:stream';
import type { Dispatcher } from 'undici';

const BUFFERED_BYTES = 65_536;

interface Head {
  status: number;
  headers: readonly (string | Buffer)[];
  socket?: Duplex;
}

/** Receives one answer from undici, through the callbacks that give header bytes undecoded. */
export class UpstreamAnswer implements Dispatcher.DispatchHandler {
  readonly head: Promise<Head>;
  // Held, as a Request that has been collected no longer follows its signal.
  readonly #request: Request;
  #resolve!: (head: Head) => void;
  #reject!: (error: unknown) => void;
  #abort: ((reason: Error) => void) | undefined;
  #resume: (() => void) | undefined;
  #early: Buffer[] = [];
  #earlyBytes = 0;
  #stream: ReadableStreamDefaultController<Uint8Array> | undefined;
  #outcome: { error: unknown } | 'complete' | undefined;
  #unclaimed: NodeJS.Timeout | undefined;
  readonly #onAbort = () => this.abort(this.#request.signal.reason);

  constructor(request: Request) {
    this.#request = request;
    this.head = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    request.signal.addEventListener('abort', this.#onAbort);
  }

  /** Bytes if all came with the head, as most answers do; else a stream. */
  body(unclaimedMs: number): Buffer | ReadableStream<Uint8Array> {
    const early = this.#early.splice(0);
    if (this.#outcome === 'complete')
      return early.length === 1 ? (early[0] as Buffer) : Buffer.concat(early);
    if (this.#outcome) throw this.#outcome.error;
    const stream = new ReadableStream<Uint8Array>(
      {
        start: (controller) => {
          this.#stream = controller;
          for (const chunk of early) controller.enqueue(chunk);
        },
        pull: () => this.#resume?.(),
        cancel: (reason) => this.abort(reason),
      },
      { highWaterMark: BUFFERED_BYTES, size: (chunk) => chunk.length },
    );
    // A filter that answers with something else would leave the connection open for good.
    this.#unclaimed = setTimeout(() => {
      if (!stream.locked) this.abort(new Error("Nothing read the upstream's answer in time."));
    }, unclaimedMs).unref();
    return stream;
  }

  abort(reason: unknown): void {
    if (this.#outcome === 'complete') return;
    this.onError(reason);
    this.#abort?.(new Error('The call was given up.', { cause: reason }));
  }

  onConnect(abort: (reason: Error) => void): void {
    this.#abort = abort;
    if (this.#outcome) abort(new Error('The call was given up.'));
  }

  onUpgrade(status: number, headers: Buffer[] | string[] | null, socket: Duplex): void {
    // Until the tunnel is built; an error also closes the socket, which the tunnel sees.
    socket.on('error', () => {});
    this.#abort = () => socket.destroy();
    this.#resolve({ status, headers: headers ?? [], socket });
  }

  onHeaders(status: number, headers: Buffer[], resume: () => void): boolean {
    this.#resume = resume;
    if (status >= 200) this.#resolve({ status, headers });
    return true;
  }

  onData(chunk: Buffer): boolean {
    if (this.#outcome || chunk.length === 0) return true;
    if (!this.#stream) {
      this.#early.push(chunk);
      return (this.#earlyBytes += chunk.length) < BUFFERED_BYTES;
    }
    this.#stream.enqueue(chunk);
    return Number(this.#stream.desiredSize) > 0;
  }

  onComplete(): void {
    if (this.#settle('complete')) this.#stream?.close();
  }

  onError(error: unknown): void {
    if (!this.#settle({ error })) return;
    this.#reject(error);
    this.#stream?.error(error);
  }

  #settle(outcome: { error: unknown } | 'complete'): boolean {
    if (this.#outcome) return false;
    this.#outcome = outcome;
    // The connection goes on to serve other calls.
    this.#resume = undefined;
    clearTimeout(this.#unclaimed);
    this.#request.signal.removeEventListener('abort', this.#onAbort);
    return true;
  }
}
