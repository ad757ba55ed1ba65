import { finished, type Readable } from 'node:stream';
import { ChunkEncoder } from './chunk-encoder.js';

/**
 * A Node or web stream of bytes, or any async iterable of them. Strings count as UTF-8.
 *
 * @example const source: ByteSource = createReadStream('orders.ndjson');
 */
export type ByteSource = Readable | ReadableStream<Uint8Array> | AsyncIterable<Uint8Array | string>;

/** One way to read every kind of source, a chunk at a time and without joining chunks. */
export interface Chunks {
  /** Gives undefined at the end. One call at a time. */
  read(): Promise<Buffer | undefined>;
  cancel(reason?: unknown): void;
}

const ignore = () => {};

export function isWebStream(source: unknown): source is ReadableStream<Uint8Array> {
  return typeof (source as Partial<ReadableStream> | null)?.getReader === 'function';
}

/** @param onError Hears of a failure at once, even while nobody reads. */
export function openChunks(source: ByteSource, onError: (error: unknown) => void = ignore): Chunks {
  if (isWebStream(source)) return webChunks(source, onError);
  if (typeof (source as Partial<Readable> | null)?.pipe === 'function') {
    return nodeChunks(source as Readable, onError);
  }
  if (Symbol.asyncIterator in Object(source)) return iterableChunks(source);
  throw new TypeError(
    'The source must be a Node or web stream. Pass the body of a Request or Response, ' +
      'or Readable.from([bytes]).',
  );
}

function webChunks(stream: ReadableStream<Uint8Array>, onError: (error: unknown) => void): Chunks {
  const reader = stream.getReader();
  reader.closed.catch(onError);
  const encoder = new ChunkEncoder();
  return {
    read: () =>
      reader.read().then(({ done, value }) => (done ? encoder.rest() : encoder.bytesOf(value))),
    cancel: (reason) => void reader.cancel(reason).catch(ignore),
  };
}

function iterableChunks(iterable: AsyncIterable<unknown>): Chunks {
  const iterator = iterable[Symbol.asyncIterator]();
  const encoder = new ChunkEncoder();
  return {
    async read() {
      const { done, value } = await iterator.next();
      return done ? encoder.rest() : encoder.bytesOf(value);
    },
    cancel: () => void (async () => iterator.return?.())().catch(ignore),
  };
}

function nodeChunks(stream: Readable, onError: (error: unknown) => void): Chunks {
  if (stream.readableEnded && stream.readableDidRead) {
    throw new TypeError('The source has been read already. Keep body parsers off this route.');
  }
  const ready: unknown[] = [];
  const encoder = new ChunkEncoder();
  let outcome: { error?: unknown } | undefined;
  let wake: (() => void) | undefined;

  function onData(chunk: unknown) {
    ready.push(chunk);
    if (wake) wake();
    else stream.pause();
    wake = undefined;
  }
  stream.pause().on('data', onData);
  finished(stream, { writable: false }, (error) => {
    if (outcome) return;
    outcome = { error };
    if (error) onError(error);
    wake?.();
  });

  return {
    async read() {
      if (ready.length === 0 && !outcome) {
        await new Promise<void>((resolve) => {
          wake = resolve;
          stream.resume();
        });
      }
      if (ready.length > 0) return encoder.bytesOf(ready.shift(), stream.readableEncoding);
      if (outcome?.error) throw outcome.error;
      return encoder.rest();
    },
    cancel() {
      outcome = {};
      ready.length = 0;
      wake?.();
      stream.off('data', onData);
      // Destroying a server's request would close the socket before the answer says why.
      if ('httpVersion' in stream && 'method' in stream && stream.method) stream.resume();
      else stream.destroy();
    },
  };
}

/** The `Content-Length` of a Node request or response. */
export function announcedLength(source: ByteSource): number | undefined {
  const { headers } = source as { headers?: Record<string, unknown> };
  const length = headers?.['content-length'];
  return typeof length === 'string' ? Number(length) : undefined;
}
