import type { Duplex } from 'node:stream';
import { NodeResponse } from 'srvx/node';
import type { Dispatcher } from 'undici';
import { UpstreamError } from './errors.js';
import { endToEnd, pairsOf } from './hop-by-hop.js';

const FORWARDED = Symbol.for('@ctx/gateway/forwarded');
const BUFFERED_BYTES = 65_536;

type Forwarded = Response & { [FORWARDED]?: { socket: Duplex | undefined } };
type Options = Omit<Dispatcher.DispatchOptions, 'body'> & { origin: string; body: Request['body'] };

interface Head {
  status: number;
  headers: readonly (string | Buffer)[];
  socket?: Duplex;
}

/** For a response that an upstream gave; it has a socket if the upstream accepted an upgrade. */
export function forwardedPart(response: Response): { socket: Duplex | undefined } | undefined {
  return (response as Forwarded)[FORWARDED];
}

/**
 * Makes one call, with bytes untouched in both directions: no redirect is followed and nothing is
 * decompressed, which is why this is not `fetch`.
 */
export async function callUpstream(
  pool: Dispatcher,
  options: Options,
  request: Request,
  unclaimedMs: number,
): Promise<Response> {
  request.signal.throwIfAborted();
  const call = new Call(request);
  try {
    // undici reads any async iterable, though its types list only Node streams.
    pool.dispatch(options as Dispatcher.DispatchOptions, call);
    const { status, headers, socket } = await call.head;
    const bodyless = options.method === 'HEAD' || [101, 204, 205, 304].includes(status);
    const body = bodyless ? null : call.body(unclaimedMs);
    // It builds a web stream only if a filter asks for one.
    const response: Forwarded = new NodeResponse(body, {
      status,
      headers: endToEnd(pairsOf(headers)),
    });
    response[FORWARDED] = { socket };
    return response;
  } catch (cause) {
    call.abort(cause);
    request.signal.throwIfAborted();
    const timedOut = /TIME_?D?OUT$/.test(String((cause as { code?: string }).code));
    throw new UpstreamError(options.origin, timedOut ? 504 : 502, { cause });
  }
}

class Call implements Dispatcher.DispatchHandler {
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
