import type { Readable } from 'node:stream';
import { isWebStream } from '../bytes/chunks.js';

/** An iteration that can be given up while it waits. A stream's own iterator would wait on. */
export interface Records<Value> {
  next(): Promise<{ done?: boolean | undefined; value?: Value }>;
  cancel(): Promise<unknown>;
}

export function openRecords<Value>(source: AsyncIterable<Value>): Records<Value> {
  if (isWebStream(source)) {
    const reader = (source as ReadableStream<Value>).getReader();
    const release = () => reader.releaseLock();
    return {
      next: () => reader.read().then((step) => (step.done && release(), step)),
      cancel: () => reader.cancel().finally(release),
    };
  }
  if (!(Symbol.asyncIterator in Object(source))) {
    throw new TypeError(
      'forEachRecord() takes an async iterable. For an array, pass Readable.from(array).',
    );
  }
  const iterator = source[Symbol.asyncIterator]();
  const stream = source as Partial<Readable>;
  return {
    next: () => iterator.next(),
    async cancel() {
      const returned = iterator.return?.();
      if (stream.pipe) stream.destroy?.();
      return returned;
    },
  };
}
