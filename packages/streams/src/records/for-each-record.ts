import { ConfigurationError, MetadataContext, type MetadataInput } from '@ctx/core';
import { checkOptionNames, runInFreshScope } from '@ctx/core/adapter';
import { AsyncResource } from 'node:async_hooks';
import { RecordFailedError } from '../errors.js';
import { checkLimit } from '../options.js';
import { openRecords } from './records.js';

/** @example const options: ForEachRecordOptions<Row> = { derive: (row) => ({ 'tenant-id': row.tenant }) }; */
export interface ForEachRecordOptions<Value> {
  /**
   * Gives the whole context of a record, and cannot be async. It is called in the caller's context,
   * and may build on that.
   */
  derive: (record: Value, index: number) => MetadataInput;
  /** How many records are handled at once. Default: 1, which keeps their order. */
  concurrency?: number | undefined;
  /**
   * Called in a record's scope when that record fails. With this option, the other records are
   * still handled.
   */
  onError?: ((error: unknown, record: Value, index: number) => unknown) | undefined;
}

/**
 * Handles each record in a fresh scope, and gives their number. It reads no further while
 * `concurrency` handlers run. After a failure it starts no more, waits for those that run, and rejects.
 *
 * @example
 * const derive = (order: Order) => ({ 'tenant-id': order.tenant });
 * await forEachRecord(jsonRecords<Order>(req), { derive, concurrency: 8 }, save);
 */
export async function forEachRecord<Value>(
  records: AsyncIterable<Value>,
  options: ForEachRecordOptions<Value>,
  handle: (record: Value, index: number) => unknown,
): Promise<number> {
  checkOptionNames(options, ['derive', 'concurrency', 'onError'], 'forEachRecord()');
  const { derive, concurrency = 1, onError } = options;
  checkLimit(concurrency, 'concurrency');
  if ([derive, handle, onError || handle].some((given) => typeof given !== 'function')) {
    throw new ConfigurationError(
      'Call forEachRecord(records, { derive }, handle). Both derive and handle must be ' +
        'functions, and so must onError if you give it.',
    );
  }
  const source = openRecords(records);
  let failure: { error: unknown } | undefined;
  let running = 0;
  let count = 0;
  let wake: (() => void) | undefined;
  const oneEnds = () => new Promise<void>((resolve) => (wake = resolve));
  let onStop: (() => void) | undefined;

  // Bound, or the source would clean up in the scope of the record that failed.
  const stop = AsyncResource.bind((error: unknown) => {
    if (failure) return;
    failure = { error };
    source.cancel().catch(() => {});
    onStop?.();
  });

  /** Starts in the record's empty scope, where `onError` also runs if `derive` fails. */
  async function handleOne(record: Value, index: number): Promise<void> {
    running++;
    try {
      try {
        MetadataContext.createContext(deriveAsCaller(record, index));
        await handle(record, index);
      } catch (error) {
        if (!onError) throw error;
        await onError(error, record, index);
      }
    } catch (error) {
      stop(new RecordFailedError(index, error));
    }
    running--;
    wake?.();
  }

  const deriveAsCaller = MetadataContext.transferMetadataContext((record: Value, index: number) => {
    const derived = derive(record, index);
    if (!(derived instanceof Promise)) return derived;
    derived.catch(() => {});
    throw new ConfigurationError(
      'The derive function returned a promise, but must answer at once. ' +
        'Do the async work in the handler.',
    );
  });

  async function startAll(): Promise<void> {
    while (!failure) {
      const step = await source.next();
      if (step.done || failure) break;
      if (step.value instanceof Uint8Array) {
        throw new TypeError('forEachRecord() takes records, not bytes. Pass jsonRecords(source).');
      }
      void runInFreshScope(null, handleOne, step.value as Value, count++);
      while (running >= concurrency && !failure) await oneEnds();
    }
  }

  // A failure does not wait for the next record, which a quiet source may never give.
  await new Promise<void>((resolve) => {
    onStop = resolve;
    startAll().then(resolve, stop);
  });
  while (running > 0) await oneEnds();
  if (failure) throw failure.error;
  return count;
}
