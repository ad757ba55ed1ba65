import { ConfigurationError } from '@ctx/core';
import { checkOptionNames } from '@ctx/core/adapter';
import { openChunks, type ByteSource } from '../bytes/chunks.js';
import { JsonFramer, NONE } from './framer.js';
import { checkLimit } from '../options.js';

/** @example const options: JsonRecordsOptions = { maxRecordBytes: 65_536, maxDepth: 16 }; */
export interface JsonRecordsOptions {
  /** The largest size of one record, in bytes. Default: 1 MiB. */
  maxRecordBytes?: number | undefined;
  /** Levels of arrays and objects in one record. Default: 1000. */
  maxDepth?: number | undefined;
  /** Whether input that starts with `[` is one array of records. Default: true. */
  unwrapArray?: boolean | undefined;
  /** An integer of 2^53 or more, of either sign: `round` it (default), or give it as a `string`. */
  largeIntegers?: 'round' | 'string' | undefined;
}

/**
 * The parsed values in NDJSON, concatenated JSON or one top-level array. It reads only as fast as it
 * is iterated, and cancels the source when the loop is left. `Value` is not checked.
 *
 * @example for await (const order of jsonRecords(req)) await save(order);
 */
export function jsonRecords<Value = unknown>(
  source: ByteSource,
  options: JsonRecordsOptions = {},
): AsyncIterableIterator<Value> {
  const known = ['maxRecordBytes', 'maxDepth', 'unwrapArray', 'largeIntegers'];
  checkOptionNames(options, known, 'jsonRecords()');
  const { maxRecordBytes = 2 ** 20, maxDepth = 1000 } = options;
  const { unwrapArray = true, largeIntegers = 'round' } = options;
  checkLimit(maxRecordBytes, 'maxRecordBytes');
  checkLimit(maxDepth, 'maxDepth');
  if (!['round', 'string'].includes(largeIntegers)) {
    throw new ConfigurationError("The option largeIntegers must be 'round' or 'string'.");
  }
  const framer = new JsonFramer({ maxRecordBytes, maxDepth, unwrapArray, largeIntegers });
  const chunks = openChunks(source);
  let done = false;
  let reading: Promise<unknown> | undefined;

  type Step = IteratorResult<Value, undefined>;
  const step = (record: unknown): Step =>
    record === NONE ? { done: true, value: undefined } : { done: false, value: record as Value };

  function stop(reason?: unknown): void {
    if (!done) chunks.cancel(reason);
    done = true;
  }

  async function readOn(): Promise<Step> {
    try {
      for (;;) {
        const chunk = await chunks.read();
        if (done) return step(NONE);
        if (!chunk) {
          done = true;
          return step(framer.end());
        }
        framer.feed(chunk);
        const record = framer.next();
        if (record !== NONE) return step(record);
      }
    } catch (error) {
      stop(error);
      throw error;
    } finally {
      reading = undefined;
    }
  }

  // Not a generator, which costs several promises a record and cannot be left while it waits.
  function next(): Promise<Step> {
    if (reading) return reading.then(next, next);
    if (done) return Promise.resolve(step(NONE));
    try {
      const record = framer.next();
      return record === NONE ? (reading = readOn()) : Promise.resolve(step(record));
    } catch (error) {
      stop(error);
      return Promise.reject(error as Error);
    }
  }

  return {
    next,
    async return() {
      stop();
      return step(NONE);
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
