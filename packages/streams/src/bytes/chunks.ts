import { finished, type Readable } from 'node:stream';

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

function toBuffer(chunk: unknown, encoding?: BufferEncoding | null): Buffer {
  if (Buffer.isBuffer(chunk)) return chunk;
  if (typeof chunk === 'string') return Buffer.from(chunk, encoding ?? 'utf8');
  if (ArrayBuffer.isView(chunk))
    return Buffer.from(chunk.buffer, chunk.byteOffset, chunk.byteLength);
  throw new TypeError(
    'The source gave a chunk that is neither bytes nor text. Pass a byte stream.',
  );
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
  return {
    read: () => reader.read().then(({ done, value }) => (done ? undefined : toBuffer(value))),
    cancel: (reason) => void reader.cancel(reason).catch(ignore),
  };
}

function iterableChunks(iterable: AsyncIterable<unknown>): Chunks {
  const iterator = iterable[Symbol.asyncIterator]();
  return {
    async read() {
      const { done, value } = await iterator.next();
      return done ? undefined : toBuffer(value);
    },
    cancel: () => void (async () => iterator.return?.())().catch(ignore),
  };
}

function nodeChunks(stream: Readable, onError: (error: unknown) => void): Chunks {
  if (stream.readableEnded && stream.readableDidRead) {
    throw new TypeError('The source has been read already. Keep body parsers off this route.');
  }
  const ready: unknown[] = [];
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
      if (ready.length > 0) return toBuffer(ready.shift(), stream.readableEncoding);
      if (outcome?.error) throw outcome.error;
      return undefined;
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
